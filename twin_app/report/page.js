// A report can hold hundreds of charts, so each is drawn when it first comes near the window.
const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (!isIntersecting) continue;
    watcher.unobserve(target);
    const { data, layout } = JSON.parse(target.dataset.figure);
    Plotly.newPlot(target, data, layout, { displayModeBar: false, responsive: true });
  }
}, { rootMargin: "3000px" });
document.querySelectorAll(".chart").forEach((chart) => watcher.observe(chart));
document.querySelectorAll(".picture").forEach((picture) =>
  picture.addEventListener("click", () => picture.classList.toggle("full")));
