// P&L is linear in quantities, so a changed book is a weighted sum of the positions' P&L.
function unpacked(text) {
  return new Float32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function weightedRows(cells, weights) {
  const sums = new Float64Array(cells.length / weights.length);
  for (let row = 0, at = 0; row < sums.length; row++) {
    for (const weight of weights) sums[row] += weight * cells[at++];
  }
  return sums;
}

// The VaR is the lower quantile of the loss, and the scenario at the tail's edge counts in part.
function varAndEs(pnl, probabilities, confidence) {
  const order = probabilities && [...pnl.keys()].sort((a, b) => pnl[a] - pnl[b]);
  const sorted = order ? order.map((at) => pnl[at]) : pnl.sort();
  const whole = order ? probabilities.reduce((a, b) => a + b) : pnl.length;
  const tail = (1 - confidence) * whole;
  let mass = 0, sum = 0;
  for (let at = 0; ; at++) {
    const own = order ? probabilities[order[at]] : 1;
    if (mass + own > tail * (1 + 1e-9) || at === sorted.length - 1) {
      return {var: -sorted[at], es: -(sum + (tail - mass) * sorted[at]) / tail};
    }
    mass += own;
    sum += own * sorted[at];
  }
}

function startSandbox(form, data) {
  const cells = unpacked(data.pnl);
  const money = (x) => (x + 0).toLocaleString("en-US", {maximumFractionDigits: Math.abs(x) < 100 ? 2 : 0});

  function show(side, scales) {
    const risk = varAndEs(weightedRows(cells, scales), data.probabilities, data.confidence);
    for (const [name, value] of Object.entries(risk)) {
      const cell = form.querySelector(`#${name}-${side}`);
      cell.textContent = Number.isFinite(value) ? money(value) : "enter a quantity";
      cell.dataset.value = value;
    }
  }

  function update() {
    const scales = data.quantities.map(() => 1);
    for (const row of form.querySelectorAll("[data-position]")) {
      const [isOn, quantity] = row.querySelectorAll("input"), at = row.dataset.position;
      scales[at] = isOn.checked ? quantity.valueAsNumber / data.quantities[at] : 0;
    }
    show("now", scales);
    document.querySelectorAll(".chart").forEach((chart, at) => {
      const traces = figures[at].data;
      if (!traces[0].meta?.parts) return;
      for (const trace of traces) {
        trace.y = [...weightedRows(unpacked(trace.meta.parts), trace.meta.positions.map((x) => scales[x]))];
      }
      if (chart.data) Plotly.restyle(chart, {y: traces.map((trace) => trace.y)});
    });
  }

  form.addEventListener("input", update);
  form.addEventListener("reset", () => setTimeout(update));
  form.addEventListener("submit", (event) => event.preventDefault());
  for (const side of ["held", "now"]) show(side, data.quantities.map(() => 1));
}
