"use strict";

function draw(plot) {
  if (plot.dataset.drawn) return;
  plot.dataset.drawn = "started";
  plot.source ??= JSON.parse(plot.nextElementSibling.textContent);
  const { data, layout } = plot.source;
  const config = {
    responsive: true,
    displaylogo: false,
    typesetMath: false,
    // Listed in full, so that no release of Plotly adds one that sends data anywhere.
    modeBarButtons: [
      layout.scene
        ? ["toImage", "pan3d", "tableRotation", "resetCameraLastSave3d"]
        : ["toImage", "zoom2d", "pan2d", "resetScale2d"],
    ],
    toImageButtonOptions: { filename: plot.dataset.name, scale: 2 },
  };
  Plotly.newPlot(plot, data, layout, config).then(() => (plot.dataset.drawn = "done"));
}

// A browser keeps only a few WebGL contexts, so a 3D view gives its own up while out of sight.
function release(plot) {
  if (plot.dataset.drawn !== "done" || !plot.source.layout.scene) return;
  Plotly.purge(plot);
  delete plot.dataset.drawn;
}

const plots = document.querySelectorAll(".plot");
const manyScenes = document.querySelectorAll(".scene").length > 6;

// Plots are drawn as they come near, so that the page opens at once.
const observer = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting) draw(target);
      else if (manyScenes) release(target);
    }
  },
  { rootMargin: "400px" },
);
plots.forEach((plot) => observer.observe(plot));

// The wheel scrolls the page, also over a 3D view. With Ctrl, as in a pinch, it zooms.
addEventListener("wheel", (event) => event.ctrlKey || event.stopPropagation(), true);
addEventListener("beforeprint", () => plots.forEach(draw));

for (const button of document.querySelectorAll(".gallery button")) {
  button.addEventListener("click", () => button.classList.toggle("large"));
}
