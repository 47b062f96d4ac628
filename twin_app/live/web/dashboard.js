// Panels arrive as HTML in which the twin has escaped every name. All else is set as text.
const PAUSE_MS = 2000;
const byId = (id) => document.getElementById(id);
const form = byId("whatif");
const shown = new Map();
let asking = false;

function isNew(key, content) {
  const text = JSON.stringify(content);
  return shown.get(key) !== text && shown.set(key, text);
}

// What the reader has opened or enlarged stays so.
function replace(panel, html) {
  const opened = [...panel.querySelectorAll("details")].map((each) => each.open);
  const enlarged = Boolean(panel.querySelector(".full"));
  panel.innerHTML = html;
  panel.querySelectorAll("details").forEach((each, at) => { each.open = opened[at]; });
  panel.querySelector(".picture")?.classList.toggle("full", enlarged);
}

function show({ panels, charts, stations }) {
  for (const [id, html] of Object.entries(panels)) if (isNew(id, html)) replace(byId(id), html);
  byId("trends").hidden = !Object.keys(charts).length;
  for (const [id, { data, layout }] of Object.entries(charts)) {
    if (!isNew(id, [data, layout])) continue;
    Plotly.react(id, data, { ...layout, uirevision: id }, { displayModeBar: false, responsive: true });
  }
  if (isNew("stations", stations)) {
    const chosen = form.station.value;
    form.station.replaceChildren(...stations.map((name) => new Option(name, name, false, name === chosen)));
  }
  form.querySelector("button").disabled = asking || !stations.length;
}

async function refresh() {
  if (!document.hidden) {
    const view = await fetch("dashboard/view").then((reply) => reply.ok && reply.json()).catch(() => null);
    byId("offline").hidden = Boolean(view);
    if (view) show(view);
  }
  setTimeout(refresh, PAUSE_MS);
}

function element(tag, content, className = "") {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...[content].flat());
  return made;
}

function duration(seconds) {
  if (seconds == null) return "n/a";
  const units = [["d", 86400, 172800], ["h", 3600, 10800], ["min", 60, 180], ["s", 1, 0]];
  const [unit, size] = units.find(([, , from]) => Math.abs(seconds) >= from);
  return `${Number((seconds / size).toPrecision(3))} ${unit}`;
}

function ranking({ scenarios, rank_by, warnings, caveats, model, replications, duration_s }) {
  const byCount = rank_by === "finished";
  const amount = (value) => (byCount && value != null ? value.toFixed(1) : duration(value));
  const against = (each) => (each.scenario === "as is" ? "" :
    `${each.difference > 0 ? "+" : ""}${amount(each.difference)} (${amount(each.low)} to ${amount(each.high)})`);
  const header = ["Rank", "Scenario", "Orders finished", "Cycle time", `Difference in ${byCount ? "orders" : "cycle time"}`];
  const rows = scenarios.map((each) =>
    [each.rank, each.scenario, each.finished.toFixed(1), duration(each.cycle_time_s), against(each)]);
  const row = (tag) => (cells) => element("tr", cells.map((cell) => element(tag, String(cell))));
  const tie = scenarios[0].tied_with.length ? " The two cannot be told apart." : "";
  const basis = `Model ${model}, ${replications} replications of the next ${duration(duration_s)}.${tie}`;
  return [
    element("div", element("table", [row("th")(header), ...rows.map(row("td"))]), "wide"),
    ...caveats.map((text) => element("p", text, "open")),
    ...[basis, ...warnings.filter((text) => !caveats.includes(text))].map((text) => element("p", text, "faint")),
  ];
}

function question() {
  const [station, change, text] = [form.station.value, form.change.value, form.value.value.trim()];
  const value = change === "stop" ? { until: text } : Number.isNaN(Number(text)) ? text : Number(text);
  const name = `${station}: ${form.change.selectedOptions[0].text.toLowerCase()} ${text}`;
  const scenarios = { [name]: { stations: { [station]: { [change]: value } } } };
  return { scenarios, duration: form.duration.value.trim() || null };
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const answer = byId("answer");
  form.querySelector("button").disabled = asking = true;
  answer.replaceChildren(element("p", "Simulating…", "faint"));
  try {
    const headers = { "Content-Type": "application/json" };
    const reply = await fetch("whatif", { method: "POST", headers, body: JSON.stringify(question()) });
    const result = await reply.json();
    answer.replaceChildren(...(reply.ok ? ranking(result) : [element("p", result.detail, "bad")]));
  } catch {
    answer.replaceChildren(element("p", "The twin gave no answer.", "bad"));
  }
  form.querySelector("button").disabled = asking = false;
});
form.change.addEventListener("change", () => { form.value.value = form.change.selectedOptions[0].dataset.example; });
byId("plant").addEventListener("click", ({ target }) => target.closest(".picture")?.classList.toggle("full"));
refresh();
