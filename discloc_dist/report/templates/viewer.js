// Shows the frame for the sliders' setting. Users' text is only ever set as text.
"use strict";
const data = JSON.parse(document.getElementById("viewer-data").textContent);
const sliders = [...document.querySelectorAll("#slices input")];
const outputs = [...document.querySelectorAll("#slices output")];
const legend = new Map(data.legend.map((entry) => [entry.label, entry]));
const FAILED = -1;
const SIDE = 1000;

function shape(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function region([label, outline]) {
  const path = shape("path", { d: outline, fill: legend.get(label).tint });
  path.appendChild(shape("title", {})).textContent = legend.get(label).name;
  return path;
}

function marker([x, y, label], isNear) {
  const { colour } = legend.get(label);
  const r = (isNear ? 10 : 5) * (data.runs.length > 500 ? 0.7 : 1);
  const opacity = isNear ? 1 : 0.4;
  if (label === FAILED) {
    const d = `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;
    return shape("path", { d, stroke: colour, "stroke-width": r / 2, opacity });
  }
  return shape("circle", { cx: x, cy: y, r, fill: colour, stroke: isNear ? "white" : "none", opacity });
}

function number([x, y, label]) {
  const text = shape("text", { x, y: SIDE - y });
  text.textContent = label;
  return text;
}

function show() {
  let index = 0;
  sliders.forEach((slider, which) => {
    const { values } = data.sliders[which];
    index = index * values.length + slider.valueAsNumber;
    outputs[which].textContent = values[slider.valueAsNumber];
    slider.setAttribute("aria-valuetext", values[slider.valueAsNumber]);
  });
  const frame = data.frames[index];
  const near = new Set(frame.near);
  document.getElementById("regions").replaceChildren(...frame.regions.map(region));
  document.getElementById("doubt").setAttribute("d", frame.doubt);
  document.getElementById("boundary").setAttribute("d", frame.boundary);
  document.getElementById("numbers").replaceChildren(...frame.numbers.map(number));
  document.getElementById("runs").replaceChildren(...data.runs.map((run, at) => marker(run, near.has(at))));
}

for (const slider of sliders) slider.addEventListener("input", show);
show();
