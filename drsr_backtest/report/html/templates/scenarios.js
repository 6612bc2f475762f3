// Redraws the worst-case chart and its tables from the selectors. Names only ever enter the page as text nodes.
chartsDrawn.then(() => {
  const strategies = JSON.parse(document.getElementById("scenario-data").textContent);
  const element = (name) => document.getElementById(`scenario-${name}`);
  const [strategy, across, up, date, slider] = ["strategy", "x", "y", "date", "slider"].map(element);
  for (const cases of strategies) {
    const decimals = (column) => column.map((value) => (value === null ? null : value / cases.scale));
    cases.points = cases.points.map(decimals);
    cases.tails = cases.tails.map(decimals);
    cases.history = cases.history.map(decimals);
  }
  const [PROBABILITY, PORTFOLIO, RESIDUAL, VARIABLES] = [0, 1, 2, 3]; // the columns of `points`, and of a tail
  const fixed = (value, digits) => Number(value.toFixed(digits)).toFixed(digits); // twice, so that no -0.0 shows
  const percent = (value, digits) => (value === null ? "-" : `${fixed(100 * value, digits)}%`);

  function fill(select, labels, chosen) {
    select.replaceChildren(...labels.map((label) => new Option(label, label)));
    select.selectedIndex = Math.min(chosen, labels.length - 1);
  }

  function row(parent, tag, texts) {
    const line = parent.insertRow();
    for (const text of texts) line.appendChild(document.createElement(tag)).textContent = text;
  }

  function chooseStrategy() {
    const cases = strategies[strategy.selectedIndex];
    const wanted = date.value || cases.dates.at(-1);
    fill(across, cases.variables, 0);
    fill(up, cases.variables, 1);
    up.parentElement.hidden = cases.variables.length < 2;
    fill(date, cases.dates, Math.max(0, cases.dates.findLastIndex((day) => day <= wanted)));
    slider.max = cases.dates.length - 1;
    draw();
  }

  function draw() {
    const cases = strategies[strategy.selectedIndex];
    const [at, x, y] = [date.selectedIndex, across.selectedIndex, up.selectedIndex];
    const past = (values) => values.slice(cases.from[at], cases.to[at]);
    const points = cases.points.map((column) => column.slice(cases.firstPoint[at], cases.firstPoint[at + 1]));
    const tail = cases.tails[at];
    const flat = cases.variables.length < 2;
    const days = past(cases.historyDates);
    const drawsWindow = past(cases.history[x]).some((value) => value !== null);
    const chart = document.getElementById("scenario");
    const [rows, worst] = chart.data;
    slider.value = at;
    Plotly.update(
      chart,
      {
        x: [past(cases.history[x]), points[VARIABLES + x]],
        y: flat ? [days.map(() => 0), points[PROBABILITY]] : [past(cases.history[y]), points[VARIABLES + y]],
        name: [rows.name, `Worst case for ${cases.dates[at]}`],
        showlegend: [drawsWindow, true],
        text: [days, null],
        customdata: [null, points[PROBABILITY].map((chance, i) => [chance, points[PORTFOLIO][i]])],
        marker: [rows.marker, { ...worst.marker, color: cases.colour, size: points[PROBABILITY] }],
      },
      {
        "xaxis.title.text": cases.titles[x],
        "yaxis.title.text": flat ? "Probability" : cases.titles[y],
        "annotations[0].x": tail[VARIABLES + x],
        "annotations[0].y": tail[flat ? PROBABILITY : VARIABLES + y],
        "xaxis.autorange": true,
        "yaxis.autorange": true,
      },
    );
    list(element("tail"), cases, [tail]);
    list(element("points"), cases, points[PROBABILITY].map((_, i) => points.map((column) => column[i])));
    listWeights(cases, at);
    fitChart(chart);
    const thinned = cases.dates.length < cases.allDates;
    element("note").textContent =
      `Fitted to ${days[0]} to ${days.at(-1)}.` +
      (drawsWindow ? "" : " These factors are found anew in each window and are not stored, so its rows are not drawn.") +
      (thinned ? ` The page holds ${cases.dates.length} of ${cases.allDates} dates; scenarios.csv has them all.` : "");
  }

  function listWeights(cases, at) {
    const table = element("weights");
    const [assets, weights, [others, rest]] = cases.weights[at];
    table.tHead.replaceChildren();
    table.tBodies[0].replaceChildren();
    row(table.tHead, "th", ["Asset", "Weight"]);
    assets.forEach((asset, i) => row(table.tBodies[0], "td", [cases.assets[asset], percent(weights[i] / cases.scale, 1)]));
    if (others) row(table.tBodies[0], "td", [`${others} more`, percent(rest / cases.scale, 1)]);
    const cash = cases.cash[at] / cases.scale;
    if (cash) row(table.tBodies[0], "td", ["Cash", percent(cash, 1)]);
  }

  function list(table, cases, points) {
    const residual = points[0][RESIDUAL] !== null;
    table.tHead.replaceChildren();
    table.tBodies[0].replaceChildren();
    row(table.tHead, "th", ["Probability", "Portfolio", ...cases.variables, ...(residual ? ["Residual (sd)"] : [])]);
    for (const point of points) {
      row(table.tBodies[0], "td", [
        percent(point[PROBABILITY], 1),
        percent(point[PORTFOLIO], 2),
        ...point.slice(VARIABLES).map((value) => percent(value, 1)),
        ...(residual ? [fixed(point[RESIDUAL], 2)] : []),
      ]);
    }
  }

  fill(strategy, strategies.map((cases) => cases.name), 0);
  strategy.onchange = chooseStrategy;
  across.onchange = up.onchange = date.onchange = draw;
  slider.oninput = () => {
    date.selectedIndex = slider.valueAsNumber;
    draw();
  };
  chooseStrategy();
});
