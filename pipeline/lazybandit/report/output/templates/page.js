// Draws each figure, and draws it again when a selector or the width of the window changes.
// figures/figure.py says what the data and the rows look like.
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
function rows(dataset, { variables: names, choice, plane, panels }) {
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
    const prefix = (dim) => (dataset.dims[dim].edge ? `${dataset.dims[dim].label} = ` : "");
    row.panel = panels.map((dim) => prefix(dim) + row[dim]).join(", ");
    row.panel_at = panels.reduce((sum, dim, n) => sum + at[dim] / 100 ** n, 0);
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

function narrowLegends(part) {
  if (part?.legend?.columns) part.legend.columns = Math.min(part.legend.columns, 2);
  for (const [name, inner] of Object.entries(part ?? {})) {
    if (name !== "data" && typeof inner === "object") narrowLegends(inner);
  }
}

class Figure {
  constructor(element, figure) {
    Object.assign(this, figure, { element, drawing: Promise.resolve() });
    this.datasets = figure.datasets.map((at) => page.datasets[at]);
    this.whole = this.datasets.at(-1);
    this.axes = Object.keys(this.whole.dims).filter((dim) => this.whole.dims[dim].edge);
    if (this.plane.length) this.setPlane(this.plane);
    element.querySelector("button").onclick = () => this.save();
    this.addSelectors();
    new ResizeObserver(() => this.width !== element.clientWidth && this.redraw()).observe(element);
  }

  setPlane(plane) {
    this.panels = this.panels.filter((dim) => !plane.includes(dim));
    const others = this.axes.filter((dim) => !plane.includes(dim) && !this.panels.includes(dim));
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
      if (this.plane.length) options.unshift([ALL, "all"]);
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
    const dataset = this.datasets.find((d) => [...this.plane, ...this.panels, ...chosen].every((dim) => dim in d.dims));
    const values = rows(dataset, this);
    const empty = !values.some((row) => row[this.variables[0]] !== null);
    this.element.querySelector(".empty").hidden = !empty;
    for (const part of this.element.querySelectorAll(".chart, button")) part.hidden = empty;
    if (empty) return;

    const spec = { ...structuredClone(this.spec), data: { name: "rows", values } };
    const body = spec.spec ?? spec;
    const narrow = this.width < 480;
    if (spec.facet) {
      const count = new Set(values.map((row) => row[spec.facet.field])).size;
      if (narrow && count > 1) [body.width, body.height] = [130, Math.min(body.height, 130)];
      spec.columns = Math.max(1, Math.min(spec.columns, count, Math.floor((this.width - 55) / (body.width + 16))));
      if (count % spec.columns) spec.resolve.axis.x = "independent";
    } else if (narrow && this.plane.length < 2) {
      body.width = Math.min(body.width, Math.max(body.width * 0.55, this.width - 160));
    }
    this.plane.forEach((dim, edge) => {
      Object.assign(body.encoding["xy"[edge]], dataset.dims[dim].edge);
      body.layer[0].encoding.tooltip[edge].title = dataset.dims[dim].label;
    });
    if (narrow) narrowLegends(spec);
    this.view?.finalize();
    this.view = await embed(this.element.querySelector(".chart"), spec);
    this.shown = spec;
  }

  /** Download the view, with a foot that stands in for the selectors. */
  async save() {
    const text = [...this.element.querySelectorAll("select.choice")]
      .map((select) => `${select.ariaLabel} = ${select.selectedOptions[0].text}`)
      .join(", ");
    const view = await embed(document.createElement("div"), { ...this.shown, title: { ...page.foot, text: [text, ...this.note.split(/(?<=\.) /)] } });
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
