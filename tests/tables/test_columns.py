"""Small files in the shapes that solvers and statistics packages write."""

import math

import pandas
import pytest

from discloc_dist.models.outputs import MissingOutputError, Output

SHAPES = {
    "lammps": """\
LAMMPS (2 Aug 2023)
mass 1 1.0
thermo_style custom step temp press
thermo 50
run 100
Created 500 atoms
  1 by 1 by 1 MPI processor grid
   Step          Temp          Press
         0   1.5           -6.1
        50   0.75          -0.52
WARNING: Bond too long: 50 12 13 1.4 (src/bond.cpp:90)
       100   0.7701        -0.61
Loop time of 0.21 on 1 procs for 100 steps with 500 atoms

99.1% CPU use with 1 MPI tasks x 1 OpenMP threads
Section |  min time  |  avg time  |  max time  |%varavg| %total
---------------------------------------------------------------
Pair    | 0.17       | 0.17       | 0.17       |   0.0 | 81.20
Other   |            | 0.04       |            |       | 18.80

Nlocal:    500 ave 500 max 500 min
Histogram: 1 0 0 0 0 0 0 0 0 0
   Step          Press         Volume
       100  -0.61           592.3
       200  -0.4            601.9
Total wall time: 0:00:01
""",
    "gromacs log": """\
           Step           Time
            500        1.00000

   Energies (kJ/mol)
          Angle    Proper Dih. Ryckaert-Bell.   Coulomb (SR)      Potential
    1.10000e+02    2.20000e+01    3.30000e+01   -4.40000e+04   -5.50000e+04
    Kinetic En.   Total Energy    Temperature Pressure (bar)   Constr. rmsd
    6.60000e+03   -4.84000e+04    2.99000e+02   -7.70000e+01    8.80000e-06

Writing checkpoint, step 500 at Mon Jan  5 10:00:00 2026

           Step           Time
           1000        2.00000

   Energies (kJ/mol)
          Angle    Proper Dih. Ryckaert-Bell.   Coulomb (SR)      Potential
    1.20000e+02    2.30000e+01    3.40000e+01   -4.50000e+04   -5.60000e+04
    Kinetic En.   Total Energy    Temperature Pressure (bar)   Constr. rmsd
    6.70000e+03   -4.93000e+04    3.01000e+02    1.20000e+01    8.90000e-06
""",
    "xvg": """\
# made on 5 1 2026
@    title "Energies"
@    xaxis  label "Time (ps)"
@ view 0.15, 0.15, 0.75, 0.85
@ s0 legend "Potential"
@ s1 legend "Kinetic En."
    0.000000  -10.5  3.25
    1.000000  -20.5  4.25
&
""",
    "calculix modes": """\
     E I G E N V A L U E   O U T P U T

 MODE NO    EIGENVALUE                       FREQUENCY
                                     REAL PART            IMAGINARY PART
                           (RAD/TIME)      (CYCLES/TIME     (RAD/TIME)

      1   0.1000000E+05   0.1000000E+03   0.1591549E+02   0.0000000E+00
      2   0.2500000E+06   0.5000000E+03   0.7957747E+02   0.0000000E+00

     P A R T I C I P A T I O N   F A C T O R S

MODE NO.   X-COMPONENT     Y-COMPONENT     Z-COMPONENT     X-ROTATION

      1   0.1100000E+00  -0.1200000E+01   0.1300000E-12   0.1400000E+00
      2   0.2100000E+00   0.2200000E-12   0.2300000E+01  -0.2400000E+00

TOTAL     0.3200000E+00  -0.1200000E+01   0.2300000E+01  -0.1000000E+00
""",
    "calculix buckling": """\
 MODE NO       BUCKLING
                FACTOR

      1   0.2500000E+01
      2   0.7500000E+01
""",
    "calculix sets": """\

 displacements (vx,vy,vz) for set TIP and time  0.5000000E+00

         7  1.000000E-03 -2.000000E-03  0.000000E+00

 forces (fx,fy,fz) for set ROOT and time  0.5000000E+00

         9  5.000000E+01  6.000000E+01  0.000000E+00

 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         7  2.000000E-03 -4.000000E-03  0.000000E+00

 forces (fx,fy,fz) for set ROOT and time  0.1000000E+01

         9  1.000000E+02  1.200000E+02  0.000000E+00
""",
    "foam old forces": """\
# CofR : (0 0 0)
# Time     forces(pressure viscous) moment(pressure viscous)
0.5   \t((1 2 3) (4 5 6)) ((7 8 9) (10 11 12))
1   \t((21 22 23) (24 25 26)) ((27 28 29) (30 31 32))
""",
    "foam bracketed names": "# Time\t(total_x total_y total_z)\t(p_x p_y p_z)\n1\t(1 2 3)\t(4 5 6)\n",
    "foam tabs": "# Force\n#\n# Time    \tsum_x sum_y\tp_x p_y\n1    1.5 2.5 0.1 0.2\n2    1.6 2.6 0.3 0.4\n",
    "foam probes": "# Probe 0 (0 0 1)\n# Probe 1 (0 0 2)\n#  Probe  0  1\n#  Time\n  0.1  (1 2 3)  (4 5 6)\n",
    "foam residuals": "# Time\tsolver\tp_initial\tp_converged\n1\tGAMG\t1.0\tfalse\n2\tGAMG\t0.25\ttrue\n",
    "foam not yet": "# Time\tp\tUx\n1\tN/A\tN/A\n2\t0.5\t0.25\n",
    "fluent report": '"lift-rfile"\n"Time Step" "lift etc.."\n("Time Step" "lift" "flow-time")\n1 0.5 0.01\n2 0.7 0.02\n',
    "fluent xy": '(title "Wall")\n(labels "Position" "Static Pressure")\n\n((xy/key/label "w")\n0\t5\n1\t6\n)\n',
    "fluent console": """\
  iter  continuity  x-velocity      energy     time/iter
     1  1.0000e+00  4.0000e-03  8.0000e-05  0:00:14  149
 Reversed flow on 12 faces (3.1% area) of pressure-outlet 6.
     2  5.0000e-01  2.0000e-03  4.0000e-05  0:00:13  148
!    2 solution is converged
""",
    "tecplot": """\
TITLE = "cut"
VARIABLES = "x"
"Mach number", "p"
ZONE T="lower", I=2, F=POINT
0 1.5 10
1 1.6 20
ZONE T="upper" I=2
 DT=(SINGLE SINGLE SINGLE)
0 1.7 30
1 1.8 40
""",
    "tecplot blocks": 'VARIABLES = "x", "p"\nZONE I=2, DATAPACKING=BLOCK\n0 1\n10 20\n',
    "comsol": """\
% Model:              beam.mph
% Nodes:              2
% x                       T (K) @ t=0              Heat flux (W/m^2)
0                         293.15                   0
0.5                       310.25                   12.5
""",
    "comsol csv": '% Model,beam.mph\n% Nodes,2\n% freq (GHz),"S11, magnitude (dB)"\n1,-3.5\n2,-20.5\n',
    "su2 screen": """\
+--------------------------------------+
|  Inner_Iter|    rms[Rho]|          CL|
+--------------------------------------+
|           0|   -2.045069|    0.002215|
|           1|   -2.120745|    0.008021|

All convergence criteria satisfied.
+-----------------------------------+
|  Convergence Field  |    Value    |
+-----------------------------------+
|             rms[Rho]|    -2.120745|
+-----------------------------------+
""",
    "su2 history": '"Inner_Iter",   "rms[Rho]"   ,       "CL"       \n 0, -2.5, 0.25\n 1, -3.5, 0.5\n',
    "dakota": "%eval_id interface     x1    obj_fn \n1        NO_ID       0.1    5.5 \n2        NO_ID       0.9    6.5 \n",
    "r table": '"t" "T" "p"\n"1" 0.1 300 7\n"2" 0.2 310 8\n',
    "r csv": '"","t","T"\n"1",0.1,300\n"2",0.2,310\n',
    "r csv2": '"";"t";"T"\n"1";0,1;300,5\n"2";0,2;310,5\n',
    "r print": "             mass speed\nLight van    21.0     6\nTruck        22.8     4\nBus no 7     18.1     8\n",
    "ngspice": "Index   time            v(out)\n-----------------\n0\t0.0e+00\t1.5e+00\t\n1\t1.0e-09\t2.5e+00\t\n",
    "plumed": "#! FIELDS time d1 bias\n#! SET min_d1 0\n 0.0 1.5 0.1\n 1.0 2.5 0.2\n",
    "numbered": "# column 1: time\n# column 2: mass flow\n0 1.5\n1 2.5\n",
    "units": "t T p\ns K Pa\n0 300 1\n1 310 2\n",
    "stacked": "  time     wall     wall\n           temp   stress\n   0.0    300.0     15.0\n   1.0    310.0     25.0\n",
    "touching": "# x E\n  1.00000 -98.50000\n  3.00000-100.50000\n  4.000001101.50000\n",
    "touching from the start": "x E\n1.0E+00-2.0E+00\n2.0D+00-3.5D+00\n",
    "blank cell": "   t      T      p\n 0.0  300.0    1.0\n 1.0           2.0\n",
    "decimal commas": "0,5\t300,25\n1,5\t310,750\n",
    "spaced decimal commas": "t T\n0,5 300,25\n1,5 310,75\n",
    "count first": "2\n0 1.5 7\n1 2.5 8\n",
    "total": "t T\n0 300\n1 310\nTotal 610\n",
    "labelled": "solver 2.1 starting up now\nlift 0.9\ndrag 0.3\n",
    "between": "t T p\n0 300 1\nresidual 1e-3\n1 310 2\nWriting restart file\n2 320 3\nelapsed: 12 s\n",
    "blocks": "# x y T\n0 0 1\n1 0 2\n\n# y = 1\n0 1 3\n1 1 4\n",
    "statements": "t= 1 T= 300\nt= 2 T= 310\n",
    "counts between": "t T\n0 300\n# step  100\n1 310\ncells  4000\n\n2 320\n",
    "flat names": "# t Ux Uy Uz p\n0 (1 2 3) 4\n1 (5 6 7) 8\n",
    "dates": "time Temp\n2026-01-05 12:00:00 3.5\n2026-01-05 12:00:01 4.5\n",
    "namd": "ETITLE:   TS    TEMP\nENERGY:    0   300.0\nTIMING: 10  CPU: 1.5\nENERGY:   10   301.0\n",
    "su2 tecplot": 'VARIABLES = \\\n"Iteration","CL"\nZONE T= "history"\n0, 0.1\n1, 0.2\n',
    "two stages": "Step Temp Press\n0 280 1\n50 290 2\nheating has ended\n\nStep Press Volume\n50 2 700\n90 3 710\n",
    "as many words": " LOAD CASE     STRESS\n\n         1   0.25E+03   0.10E-02\n",
    "nested": "step T p\n0 300 1\n10 305 1\n iter  res\n 1  0.1\n 2  0.01\n20 310 2\n",
}


def read(folder, text, column, **how):
    text = SHAPES.get(text, text)
    (folder / "out").write_bytes(text if isinstance(text, bytes) else text.encode())
    return Output(file="out", column=column, **how).read(folder)


@pytest.mark.parametrize(
    ("shape", "column", "how", "value"),
    [
        ("lammps", "Temp", {}, 0.7701),
        ("lammps", "Temp", {"take": "max"}, 1.5),
        ("lammps", "Press", {}, -0.4),
        ("lammps", "Press", {"take": "min"}, -6.1),
        ("lammps", 3, {}, 601.9),
        ("lammps", "avg time", {}, 0.04),
        ("gromacs log", "Temperature", {"take": "mean"}, 300),
        ("gromacs log", "Pressure", {}, 12),
        ("gromacs log", "Ryckaert-Bell.", {}, 34),
        ("gromacs log", "Coulomb (SR)", {"take": "first"}, -44000),
        ("gromacs log", "Time", {}, 2),
        ("xvg", 2, {"take": "first"}, -10.5),
        ("xvg", "Kinetic En.", {}, 4.25),
        ("calculix modes", "EIGENVALUE", {"take": "first"}, 1e4),
        ("calculix modes", "Y-COMPONENT", {"take": "min"}, -1.2),
        ("calculix modes", "X-COMPONENT", {}, 0.21),
        ("calculix modes", 4, {"table": "E I G E N", "take": "first"}, 15.91549),
        ("calculix buckling", "BUCKLING FACTOR", {"take": "first"}, 2.5),
        ("calculix sets", 3, {"table": "displacements .* TIP"}, -0.004),
        ("calculix sets", 2, {"table": "forces", "take": "min"}, 50),
        ("foam old forces", 3, {}, 22),
        ("foam old forces", -1, {}, 32),
        ("foam old forces", "moment[2]", {}, 29),
        ("foam bracketed names", "p_y", {}, 5),
        ("foam tabs", "sum_y", {}, 2.6),
        ("foam probes", 6, {}, 5),
        ("foam residuals", "p_initial", {}, 0.25),
        ("foam not yet", "Ux", {}, 0.25),
        ("fluent report", "lift", {}, 0.7),
        ("fluent report", "Time Step", {}, 2),
        ("fluent xy", "Static Pressure", {}, 6),
        ("fluent console", "energy", {}, 4e-5),
        ("tecplot", "Mach number", {"take": "mean"}, 1.65),
        ("tecplot", "p", {}, 40),
        ("comsol", "T (K) @ t=0", {}, 310.25),
        ("comsol", "Heat flux", {}, 12.5),
        ("comsol csv", "S11, magnitude (dB)", {}, -20.5),
        ("su2 screen", "CL", {}, 0.008021),
        ("su2 screen", "rms[Rho]", {"take": "first"}, -2.045069),
        ("su2 history", "CL", {}, 0.5),
        ("dakota", "obj_fn", {}, 6.5),
        ("r table", "T", {}, 310),
        ("r csv", "T", {}, 310),
        ("r csv2", "T", {}, 310.5),
        ("r print", "mass", {}, 18.1),
        ("r print", "speed", {"take": "mean"}, 6),
        ("ngspice", "v(out)", {}, 2.5),
        ("plumed", "d1", {}, 2.5),
        ("numbered", "mass flow", {}, 2.5),
        ("units", "T", {}, 310),
        ("stacked", "wall stress", {}, 25),
        ("touching", "E", {"take": "min"}, -100.5),
        ("touching", "E", {}, 1101.5),
        ("touching from the start", "E", {}, -3.5),
        ("blank cell", "p", {}, 2),
        ("decimal commas", -1, {}, 310.75),
        ("spaced decimal commas", "T", {}, 310.75),
        ("count first", 2, {"take": "mean"}, 2),
        ("total", "T", {}, 310),
        ("total", 2, {"take": "max"}, 310),
        ("labelled", 2, {}, 0.3),
        ("between", "T", {"take": "mean"}, 310),
        ("between", 2, {}, 320),
        ("blocks", "T", {"take": "mean"}, 2.5),
        ("nested", "T", {}, 310),
        ("t T\n0 300\n1 310\n3 warnings\nElapsed 12.5\n", "T", {}, 310),
        ("step 1 residual 0.5\nstep 2 residual 0.25\n7.5\n", 4, {}, 0.25),
        ("zone,F\n**wing**,1\n@tail,2\n", "F", {"take": "mean"}, 1.5),
        ("t\xa0T\n0\xa01.5\n", "T", {}, 1.5),
        ("namd", "TEMP", {}, 301),
        ("su2 tecplot", "CL", {}, 0.2),
        ("time Temp\nseconds Kelvin\n0 300\n", "Temp", {}, 300),
        ('t T\n0 300\n1 310\nReading "mesh"\n2 320\n', "T", {}, 320),
        ("T\n5.5\nDone.\n3.5\nwall time 3.5\n4.5\n2 warnings, 0 errors\n", "T", {}, 4.5),
        ("Case A\nRun 7\n1,2.5\n2,3.5\nIteration history\nRun 7\n", 2, {}, 3.5),
        ("z  speed\n-4.5  8.5\n-5.5  -6.5\nSummary\n15.5  23.5\n", "z", {}, 15.5),
        ("Run 7\n1 41 -7\n", 2, {"take": "first"}, 41),
        ("c  d\n1  2\n", "c", {}, 1),
        ("ITEM: BOX BOUNDS\n0 1\n0 1\nITEM: ATOMS id type x\n1 1 0.5\n2 1 0.7\n", "x", {}, 0.7),
        ("two stages", "Temp", {}, 290),
        ("as many words", "STRESS", {}, 250),
        ("statements", 4, {}, 310),
        ("counts between", "T", {}, 320),
        ("flat names", "Uy", {"take": "mean"}, 4),
        ("dates", "temp", {}, 4.5),
        ("step T p\n0 1 2\n10 2 2\nadaptive mesh refinement\n20 3 2\n", "T", {}, 3),
        ("step T p\n0 1 2\nTime step reduced\n10 2 2\n20 3 2\n", "T", {}, 3),
        ("t T\n0 1\n0.2 2\n0.3 3\nJacobian update\n0.35 4\n", "T", {}, 4),
        ("step T p\n0 1 2\n--- restart ---\n10 3 2\n", 2, {"take": "mean"}, 2),
        ("n F\n1 1.5\n2 2.5\n-----\n3 3.5\n", "F", {}, 3.5),
        ("x F\n-----\n7 1.5\n-----\n2 2.5\n-----\n4 3.5\n-----\n", "F", {"take": "mean"}, 2.5),
        ("x F\n7 1\n2 2\n-----\n4 3\n3 4\n", "F", {}, 4),
        ("zone F\ninlet 1.5\noutlet -1.25\n-----\nNet 0.25\n", "F", {}, 0.25),
        ("n F\n0 1\n1 2\nWARNING: slow at step 2 0.5\n2 3\n", "F", {"take": "mean"}, 2),
        ("n F\n0 0.125\n1 0.5", "F", {}, 0.5),
    ],
)
def test_the_value_is_found(tmp_path, shape, column, how, value):
    assert read(tmp_path, shape, column, **how) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "column", "how", "cause"),
    [
        ("tecplot blocks", "p", {}, "line 2 .* not in rows"),
        ("foam old forces", "forces", {}, r"has 6 number.*forces\[0\]"),
        ("foam not yet", "p", {"take": "max"}, 'line 2: "N/A" is not a number'),
        ("blank cell", "T", {}, "line 3: the value is blank"),
        ("lammps", 2, {"take": "max"}, "different tables"),
        ("units", "P", {}, 'did you mean "p"'),
        (
            "t T p\n1 0.1 300 7\n",
            "T",
            {},
            "line 1 .* does not fit the 4 cells of line 2; give the .* position",
        ),
        ("t T p\n0 1 2\n1 2\n", "T", {}, "line 3 has 2 cells, but the heading in line 1 has 3"),
        ("t T p\n0 1 2\nWARNING: hot\n1 2", "T", {}, "line 4 has 2 cells"),
        ("t T p\n0 1 2\n1 2 3 4\n", "T", {}, "line 3 has 4 cells"),
        ("0 1 2\n1 2 3\n2 3\n", 2, {}, "line 3 has 2 cells"),
        ("t T p\n0 1 2\n1 diverged\n", "T", {}, "line 3"),
        ("t T p\n0 1 2\n1 NA NA\n", "T", {}, "line 3"),
        ("t,T\n0,1\nerror,error\n", "T", {}, "line 3"),
        ("t T p\n0 1 2\n1 2 3\n* 2 3 4\n", "T", {}, "line 4"),
        ("t T\n0 1\nsecond stage\nt T\n", "T", {}, "line 4 .* heading with no rows"),
        ("t T\n0 1\n\nt T\n0 1 2\n", "T", {}, "line 4 .* does not fit"),
        ("t T p\n0 1 2\nmode mass load\n7 5 6\n", "T", {}, "line 3 .* may be a remark, or may start another"),
        ("t T\n0 1.500\n1 2.500\n2 3.500\n3 4.", "T", {}, "breaks off in the middle of line 5"),
        ("t T\n0 1\n1 2\nParticle positions here\n7 8\n", "T", {}, "line 4 .* may be a remark"),
        ("zone F\nwing 1\ntail 2\nTotal 3\n", "F", {"take": "mean"}, "line 4 sums up"),
        ("t,T\n0,1\n1,(0.5)\n", "T", {}, "line 3"),
        ("t  T\n0  1\n1  2\nSaving  checkpoint\n2  3\n", "T", {}, "line 4 .* may be a remark"),
        ("t T p\n0 1 2\n5 1 2\ntime energy volume\n10 5 6\n", "T", {}, "line 4 .* may be a remark"),
        ("t T T\n0 1 2\n", "T", {}, "2 columns"),
        ("n F\n1 1.5\n2 2.5\n3 3.5\n-----\n6 7.5\n", "F", {}, "line 6 .* may be their total"),
        ("n,F,G\n1,1.5,1\n2,2.5,1\n,4.0,2\n", 2, {"take": "max"}, "line 4 .* may be their total"),
        ("zone F\ninlet 1.5\noutlet -1.25\n-----\nNet 0.25\n", "F", {"take": "mean"}, "line 5 .* total"),
        ("n F G\n0 1.5 1\n1 2.5 1\nWARNING: hot (a.cpp:9)   2 3.5 1\n", "F", {}, "line 4 .* before the row"),
        ("n,F\n0,1.5\n1,2.5\nSaving...2,9.5\n3,1.5\n", 2, {"take": "max"}, "line 4"),
        ("n F\n0 1.500000e+02\n1 2.5000", "F", {}, "breaks off"),
        ("n F\n0 300.125\n1 310.375\n2 31", "F", {}, "breaks off"),
        ("     T\n0    1.5\n..   ...\n99   2.5\n", "T", {"take": "max"}, "line 3 .* rows left out"),
        ("t T p\n0 1 2\n0.5 1 2\nmode mass load\n1 5 6\n", "T", {}, "line 4 .* may be a remark"),
        ("t\tT\n0\t1,234\n", "T", {}, "decimal comma or a thousands separator"),
    ],
)
def test_no_other_row_or_column_stands_in(tmp_path, text, column, how, cause):
    with pytest.raises(MissingOutputError, match=cause):
        read(tmp_path, text, column, **how)


@pytest.mark.parametrize("cell", ["*******", "NaN", "-nan(ind)", "-1.#IND00", "Infinity"])
def test_a_value_that_has_blown_up_is_the_last(tmp_path, cell):
    assert not math.isfinite(read(tmp_path, f"t T p\n0 1.5 2\n1 {cell} 3\n", "T"))
    assert not math.isfinite(read(tmp_path, f"t T\n0 1.5\n{cell} {cell}\n", "T"))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("T (°C)", "cp1252"), ("Давление", "cp1251"), ("温度", "gbk"), ("T (°C)", "utf-16"), ("µ", "utf-8-sig")],
)
def test_a_heading_is_found_in_any_encoding(tmp_path, name, encoding):
    assert read(tmp_path, f"t\t{name}\r\n0\t1.5\r\n".encode(encoding), name) == 1.5


@pytest.mark.parametrize(
    "write",
    [
        lambda frame: frame.to_string(),
        lambda frame: frame.rename_axis("case").to_string(),
        lambda frame: frame.to_string(index=False),
        lambda frame: frame.set_axis(["left wing", "right wing", "tail"]).to_string(),
        lambda frame: frame.to_csv(),
        lambda frame: frame.to_csv(sep=" "),
        lambda frame: frame.to_csv(sep="\t", decimal=","),
        lambda frame: frame.to_csv(sep=";", decimal=",", index=False),
    ],
)
def test_what_pandas_writes(tmp_path, write):
    frame = pandas.DataFrame({"time": [0, 1, 2], "lift": [1.5, -22.25, 3.5], "drag": [0.5, 0.25, 1e-7]})
    for name in frame:
        assert read(tmp_path, write(frame), name) == frame[name].iloc[-1]
        assert read(tmp_path, write(frame), name, take="min") == frame[name].min()


def test_a_long_table_is_read_across_its_blocks(tmp_path):
    rows = "".join(
        f"{step} {step % 997}.5 ok\r\n" + "WARNING: slow\r\n" * (step % 9000 == 1) for step in range(60_000)
    )
    (tmp_path / "out").write_bytes(f"step T state\r\n{rows}".encode())
    assert Output(file="out", column="T").trace(tmp_path) == (59_999 % 997 + 0.5, "out, line 60008")
    assert Output(file="out", column=1, take="mean").read(tmp_path) == 59_999 / 2
