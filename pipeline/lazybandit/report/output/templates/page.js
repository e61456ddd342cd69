// Draws each figure, and draws it again when a selector or the width of the window changes.
// report/figure.py says what the data and the rows look like.
"use strict";

const page = JSON.parse(document.getElementById("data").textContent);
const ALL = -1; // a selector's position for "the worst case over all values"

for (const dataset of page.datasets) {
  for (const variable of Object.values(dataset.variables)) {
    const bytes = Uint8Array.from(atob(variable.base64), (c) => c.charCodeAt(0));
    variable.values = new (variable.bytes === 4 ? Float32Array : Float64Array)(bytes.buffer);
  }
}

/** Every combination of positions along some dimensions, each added to `start`. */
function positions(dataset, dims, start) {
  return dims.reduce(
    (partial, dim) => partial.flatMap((at) => dataset.dims[dim].values.map((_, i) => ({ ...at, [dim]: i }))),
    [start],
  );
}

/** Where a position lies in a variable's flat array. Dimensions that it leaves out count as 0. */
function offset(dataset, variable, at) {
  return variable.dims.reduce((sum, dim) => sum * dataset.dims[dim].values.length + (at[dim] ?? 0), 0);
}

/** The table that a chart reads. Dimensions chosen as ALL are combined by their worst case. */
function rows(dataset, names, choice, plane) {
  const dims = Object.keys(dataset.dims);
  const fixed = Object.fromEntries(Object.entries(choice).filter(([, at]) => at !== ALL));
  const drawn = dims.filter((dim) => !(dim in choice) && names.some((n) => dataset.variables[n].dims.includes(dim)));
  const combined = positions(dataset, dims.filter((dim) => choice[dim] === ALL), {});
  const steps = names.map((name) => combined.map((at) => offset(dataset, dataset.variables[name], at)));
  return positions(dataset, drawn, fixed).map((at) => {
    const row = {};
    for (const dim of drawn) {
      const field = "xy"[plane.indexOf(dim)] ?? dim;
      row[field] = dataset.dims[dim].values[at[dim]];
      row[`${field}_at`] = at[dim];
    }
    names.forEach((name, n) => {
      const variable = dataset.variables[name];
      const base = offset(dataset, variable, at);
      const found = steps[n].map((step) => variable.values[base + step]).filter(Number.isFinite);
      row[name] = found.length ? found.reduce((a, b) => Math[variable.worst](a, b)) : null;
    });
    return row;
  });
}

function addSelector(parent, label, options, chosen, onChange) {
  const select = document.createElement("select");
  for (const [value, text] of options) select.add(new Option(text, value, false, value === chosen));
  select.setAttribute("aria-label", label);
  select.onchange = () => onChange(options[select.selectedIndex][0]);
  parent.appendChild(document.createElement("label")).append(label, select);
  return select;
}

async function embed(element, spec) {
  return (await vegaEmbed(element, spec, { config: page.theme, renderer: "svg", actions: false })).view;
}

/** Point one edge of a map at another axis. */
function setChannel(channel, dim, length) {
  const step = Math.ceil(dim.ticks.length / Math.floor(length / page.tickSpacing));
  const all = dim.ticks.map((_, i) => i);
  channel.title = dim.title;
  channel.scale.domain = all;
  channel.axis.values = all.filter((i) => i % step === ((all.length - 1) % step) >> 1);
  channel.axis.labelExpr = `${JSON.stringify(dim.ticks)}[datum.value]`;
}

class Figure {
  constructor(element, figure) {
    Object.assign(this, figure, { element, drawing: Promise.resolve() });
    this.datasets = figure.datasets.map((at) => page.datasets[at]);
    this.whole = this.datasets.at(-1);
    this.axes = Object.keys(this.whole.dims).filter((dim) => this.whole.dims[dim].ticks);
    if (this.plane.length) this.setPlane(this.plane);
    element.querySelector("button").onclick = () => this.save();
    this.addSelectors();
    new ResizeObserver(() => this.width !== element.clientWidth && this.redraw()).observe(element);
  }

  setPlane(plane) {
    const others = this.axes.filter((dim) => !plane.includes(dim));
    if (this.whole.variables[this.variables[0]].dims.includes("arm")) others.push("arm");
    this.choice = Object.fromEntries(others.map((dim) => [dim, this.choice[dim] ?? ALL]));
    this.plane = plane;
  }

  addSelectors() {
    const parent = this.element.querySelector(".selectors");
    const dims = this.whole.dims;
    parent.replaceChildren();
    if (this.plane.length === 2 && this.axes.length > 2) {
      ["across", "up"].forEach((label, edge) => {
        addSelector(parent, label, this.axes.map((dim) => [dim, dims[dim].label]), this.plane[edge], (dim) => {
          const swapped = this.plane.map((old) => (old === dim ? this.plane[edge] : old));
          swapped[edge] = dim;
          this.setPlane(swapped);
          this.addSelectors();
          parent.querySelectorAll("select")[edge].focus();
          this.redraw();
        });
      });
    }
    for (const [dim, chosen] of Object.entries(this.choice)) {
      if (dims[dim].values.length === 1) continue;
      const options = dims[dim].values.map((text, at) => [at, text]);
      if (this.plane.length) options.unshift([ALL, "worst of all"]);
      addSelector(parent, dims[dim].label, options, chosen, (at) => {
        this.choice[dim] = at;
        this.redraw();
      }).className = "choice";
    }
  }

  redraw() {
    this.width = this.element.clientWidth;
    this.element.setAttribute("aria-busy", "true");
    const drawing = this.drawing.then(() => this.draw()).catch(console.error).then(() => {
      if (this.drawing === drawing) this.element.setAttribute("aria-busy", "false");
    });
    this.drawing = drawing;
  }

  async draw() {
    // The first dataset that has every dimension in use is the finest.
    const chosen = Object.keys(this.choice).filter((dim) => this.choice[dim] !== ALL);
    const dataset = this.datasets.find((d) => [...this.plane, ...chosen].every((dim) => dim in d.dims));
    const values = rows(dataset, this.variables, this.choice, this.plane);
    const empty = !values.some((row) => row[this.variables[0]] !== null || row.alarm > 0);
    this.element.querySelector(".empty").hidden = !empty;
    for (const part of this.element.querySelectorAll(".chart, button")) part.hidden = empty;
    if (empty) return;

    const spec = { ...structuredClone(this.spec), data: { name: "rows", values } };
    const body = spec.spec ?? spec;
    const narrow = this.width < 480;
    if (spec.facet) {
      if (narrow) body.width = body.height = Math.min(body.width, 130);
      spec.columns = Math.max(1, Math.min(spec.columns, Math.floor((this.width - 55) / (body.width + 16))));
    } else if (narrow && this.plane.length < 2) {
      body.width = Math.min(body.width, Math.max(body.width * 0.55, this.width - 160));
    }
    this.plane.forEach((dim, edge) => {
      setChannel(body.encoding["xy"[edge]], dataset.dims[dim], edge ? body.height : body.width);
    });
    this.view?.finalize();
    this.view = await embed(this.element.querySelector(".chart"), spec);
    this.shown = spec;
  }

  /** Download the view, with a foot that stands in for the selectors. */
  async save() {
    const text = [...this.element.querySelectorAll("select.choice")]
      .map((select) => `${select.ariaLabel} = ${select.selectedOptions[0].text}`)
      .join(", ");
    const view = await embed(document.createElement("div"), { ...this.shown, title: { text, ...page.foot } });
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([await view.toSVG()], { type: "image/svg+xml" }));
    view.finalize();
    link.download = `${this.name}.svg`;
    link.click();
  }
}

window.figures = Object.fromEntries(
  page.figures.map((figure) => [figure.name, new Figure(document.getElementById(`figure-${figure.name}`), figure)]),
);
