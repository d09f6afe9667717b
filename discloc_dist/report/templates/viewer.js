// Shows the frame for the sliders' setting. Users' text is only ever set as text.
"use strict";
const data = JSON.parse(document.getElementById("viewer-data").textContent);
const axes = document.getElementById("axes");
const offPlane = document.getElementById("off-plane");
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

function marker([x, y, label], isNear, count) {
  const { colour } = legend.get(label);
  const r = (isNear ? 10 : 5) * (count > 500 ? 0.7 : 1);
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
  const plane = data.planes[axes.selectedIndex];
  for (const part of document.querySelectorAll("[data-plane]")) {
    part.style.display = Number(part.dataset.plane) === axes.selectedIndex ? "" : "none";
  }
  const sliders = document.querySelectorAll(`[data-plane="${axes.selectedIndex}"] input`);
  const outputs = document.querySelectorAll(`[data-plane="${axes.selectedIndex}"] output`);
  let index = 0;
  sliders.forEach((slider, which) => {
    const { values } = plane.sliders[which];
    index = index * values.length + slider.valueAsNumber;
    outputs[which].textContent = values[slider.valueAsNumber];
    slider.setAttribute("aria-valuetext", values[slider.valueAsNumber]);
  });
  const frame = plane.frames[index];
  const near = new Set(frame.near);
  document.getElementById("regions").replaceChildren(...frame.regions.map(region));
  document.getElementById("doubt").setAttribute("d", frame.doubt);
  document.getElementById("boundary").setAttribute("d", frame.boundary);
  document.getElementById("numbers").replaceChildren(...frame.numbers.map(number));
  document.getElementById("forbidden").setAttribute("d", frame.forbidden);
  const shown = [...plane.runs.keys()].filter((at) => offPlane.checked || near.has(at));
  document.getElementById("runs").replaceChildren(...shown.map((at) => marker(plane.runs[at], near.has(at), shown.length)));
}

document.getElementById("slices").addEventListener("input", show);
axes.addEventListener("change", show);
show();
