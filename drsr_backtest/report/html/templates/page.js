// Draws the charts, opens folded sections on request, and fits charts and tables to the paper when the page is printed.
const LEGEND_ROOM = 48; // pixels of a chart's stated height that are meant for its legend
const statedHeights = new Map(); // of the charts that are drawn

// Give a chart the width of its place, and make it taller by as much as its legend needs.
function fitChart(chart) {
  const width = chart.clientWidth;
  if (!width) return; // some browsers give a folded chart no width
  if (width !== chart.layout.width) Plotly.relayout(chart, { width });
  const legend = Number(chart.querySelector(".legend .bg")?.getAttribute("height") ?? 0);
  const height = statedHeights.get(chart) + Math.max(0, Math.ceil(legend) - LEGEND_ROOM);
  chart.style.height = `${height}px`;
  if (height !== chart.layout.height) Plotly.relayout(chart, { height });
}

// `chartsDrawn` settles, and <body> gets data-drawn, once every chart is on the page.
const chartsDrawn = (async () => {
  const data = document.getElementById("figure-data");
  const page = data ? JSON.parse(data.textContent) : { figures: {} };
  // The buttons are listed so that none that reaches a server can ever appear.
  const config = { displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
  const touch = matchMedia("(pointer: coarse)").matches;
  const resized = new ResizeObserver((changes) => setTimeout(() => changes.forEach(({ target }) => fitChart(target))));
  for (const [id, figure] of Object.entries(page.figures)) {
    for (const trace of figure.data) {
      if (trace.x && "shared" in trace.x) trace.x = page.shared[trace.x.shared].slice();
    }
    const chart = document.getElementById(id);
    const height = parseFloat(chart.style.height);
    const layout = { ...figure.layout, template: page.template, height, width: chart.clientWidth || undefined };
    layout.legend = { ...layout.legend, maxheight: 10_000 }; // a legend that scrolled would be cut off on paper
    if (touch) layout.dragmode = false; // a finger on a chart must still scroll the page
    await Plotly.newPlot(chart, figure.data, layout, config);
    statedHeights.set(chart, height);
    fitChart(chart);
    resized.observe(chart);
    await new Promise((resume) => { // lets the first charts show while the rest are drawn
      const channel = new MessageChannel();
      channel.port1.onmessage = resume;
      channel.port2.postMessage(null);
    });
  }
  document.body.dataset.drawn = "true";
})();

// A link to a folded section opens it.
const unfold = (hash) => document.getElementById(hash.slice(1))?.querySelector("details")?.setAttribute("open", "");
unfold(location.hash);
for (const link of document.querySelectorAll(".contents a")) link.addEventListener("click", () => unfold(link.hash));

// Name the page at the foot of each printed sheet, so that the sheets of several strategies can be told apart.
const FOOT_LETTERS = 100;
const footTitle = document.title.length > FOOT_LETTERS ? `${document.title.slice(0, FOOT_LETTERS)}…` : document.title;
document.documentElement.style.setProperty("--title", `"${CSS.escape(footTitle)}"`);

// Shrink a tear-sheet's essentials until they fit on the first printed page, or are as small as can be read.
const PAPER_HEIGHT = 950; // pixels between the margins of Letter, which is shorter than A4
const LEAST_ZOOM = 0.7;
function fitFirstPage() {
  const [main, essentials] = [document.querySelector("main"), document.getElementById("essentials")];
  for (let zoom = 1; essentials && zoom >= LEAST_ZOOM; zoom -= 0.02) {
    main.style.setProperty("--first-page-zoom", zoom);
    if (essentials.getBoundingClientRect().bottom - main.getBoundingClientRect().top <= PAPER_HEIGHT) return;
  }
}

// Lay the page out for paper, or for the screen again. A browser announces a print while the screen's styles still
// apply, so the styles are switched here, before anything is measured.
let openedForPrint = null;
function setPrinting(printing) {
  if (printing === (openedForPrint !== null)) return;
  document.getElementById("print-style").media = printing ? "all" : "print";
  document.getElementById("phone-style").disabled = printing;
  const folds = openedForPrint ?? [...document.querySelectorAll("details:not([open])")];
  for (const fold of folds) fold.open = printing;
  openedForPrint = printing ? folds : null;
  for (const table of document.querySelectorAll("table")) {
    const share = table.parentElement.clientWidth / table.offsetWidth;
    table.style.zoom = printing && share < 1 ? 0.97 * share : ""; // borders do not shrink, hence the margin
  }
  for (const chart of statedHeights.keys()) fitChart(chart);
  if (printing) fitFirstPage();
}
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
matchMedia("print").addEventListener("change", ({ matches }) => setPrinting(matches));
