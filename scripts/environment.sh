# Sourced by the scripts beside it. Sets `root` and `venv`, and defines `install`.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
venv=$root/.venv

find_python() {
    local name
    for name in ${PYTHON:+"$PYTHON"} python3 python python3.14 python3.13 python3.12 python3.11; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "error: Python 3.11 or newer is needed; install it, or set PYTHON to its path" >&2
    return 1
}

# install [EXTRAS]: make .venv hold the project with these extras, separated by commas.
install() {
    local extras=${1:-} python
    local stamp=$venv/installed-${extras:-base}
    # The path is part of it, because an environment does not survive being moved.
    local wanted
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [[ -x $venv/bin/python && -f $stamp && $(<"$stamp") == "$wanted" ]]; then
        return
    fi
    echo "Setting up $venv${extras:+ with $extras}; the first time takes a minute or two" >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv --clear "$venv" >&2
    fi
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --editable "$root${extras:+[$extras]}" >&2
    echo "$wanted" >"$stamp"
    echo "$wanted" >"$venv/installed-base"
}

# The names of the project's extras, one a line.
all_extras() {
    "$(find_python)" -c '
import sys, tomllib
with open(sys.argv[1], "rb") as file:
    print(*tomllib.load(file)["project"]["optional-dependencies"], sep="\n")' "$root/pyproject.toml"
}
