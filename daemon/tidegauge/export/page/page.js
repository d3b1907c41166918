// Asks the daemon for its top sources each second, and shows them.

import { drawChart } from "./chart.js";
import { bitRate, brief, element, estimate, packetRate, percent, whole } from "./format.js";
import { lookUp } from "./lookup.js";

const REFRESH_MS = 1000;
const TIMEOUT_MS = 4000;
const FEW_TALKERS = 7;
const FEW_SPREADERS = 7;

const byId = (id) => document.getElementById(id);
const write = (id, text) => (byId(id).textContent = text);
let latest = null;
let showsAllTalkers = false;

function notify(text, isAlarm = false) {
  if (byId("notice").textContent !== text) write("notice", text);
  byId("notice").hidden = !text;
  byId("notice").classList.toggle("alarm", isAlarm);
}

// Rows are changed in place, so that a refresh does not swallow a click or the keyboard's focus.
function showList(id, rows, size, figure, detail, ifEmpty) {
  const list = byId(id);
  const largest = Math.max(1, ...rows.map(size));
  if (!rows.length) return list.replaceChildren(element("p", "faint", ifEmpty));
  list.querySelector(":scope > p")?.remove();
  while (list.children.length > rows.length) list.lastChild.remove();
  rows.forEach((row, index) => {
    const [who, amount, bar, more] = (list.children[index] ?? list.appendChild(newRow())).children;
    if (who.firstChild.textContent !== row.address) who.firstChild.textContent = row.address;
    who.lastChild.textContent = row.name ?? "";
    amount.textContent = figure(row);
    bar.style.width = `${(100 * size(row)) / largest}%`;
    more.textContent = detail(row);
  });

  function newRow() {
    const address = element(id === "networks" ? "span" : "a", "");
    if (id !== "networks") {
      address.href = "#address";
      address.addEventListener("click", (event) => {
        event.preventDefault();
        lookUp(address.textContent.split("/")[0]);
      });
    }
    const who = element("span", "who", address, element("bdi", "faint"));
    return element("li", "", who, ...["figure", "bar", "faint"].map((name) => element("span", name)));
  }
}

function showSources(shown) {
  const inWindow = (row) =>
    `${estimate(row, "bytes", (count) => brief(count, "B"))} in ${estimate(row, "packets")} packets`;
  // When nothing is moving, as after a file has been read, the window is all there is to show.
  const isMoving = shown.sources.some((row) => row.bytes_per_second);
  const size = (row) => (isMoving ? row.bytes_per_second : row.bytes) ?? 0;
  const figure = (row) => (isMoving ? bitRate(row.bytes_per_second) : brief(size(row), "B"));
  const talkers = [...shown.sources].sort((a, b) => size(b) - size(a) || b.bytes - a.bytes);
  const few = showsAllTalkers ? talkers : talkers.slice(0, FEW_TALKERS);
  showList("talkers", few, size, figure, inWindow, "No source has sent more than one packet lately.");
  const rest = (shown.bytes_per_second ?? 0) - few.reduce((sum, row) => sum + size(row), 0);
  const restMatters = isMoving && rest > shown.stated_error.counts.epsilon * shown.bytes_per_second;
  write("rest", restMatters ? `Everyone else together: ${bitRate(rest)}` : "");
  byId("more").hidden = talkers.length <= FEW_TALKERS;
  write("more", showsAllTalkers ? "Show fewer" : `Show all ${talkers.length}`);

  const spread = (row) => row.distinct_destinations ?? 0;
  const spreaders = shown.sources.filter((row) => spread(row) > 1).sort((a, b) => spread(b) - spread(a));
  const reached = (row) => `${whole(spread(row))} destinations`;
  const noSpreader = "No source has reached more than one destination lately.";
  showList("spreaders", spreaders.slice(0, FEW_SPREADERS), spread, reached, () => "", noSpreader);

  byId("watched").hidden = !shown.networks.length;
  showList("networks", shown.networks, size, figure, inWindow, "");
}

function describeError(shown) {
  const { counts, destinations, overall } = shown.stated_error;
  const floors = Object.values(shown.floors);
  const [packets, spread] = ["packets", "destinations"].map((key) => Math.max(...floors.map((f) => f[key])));
  const confidence = Number((100 * (1 - Math.max(counts.delta, destinations.delta))).toPrecision(10));
  return [
    shown.window_seconds &&
      `Counts are of the last ${shown.window_seconds}-second window or the present one, whichever is larger.`,
    `With ${confidence}% confidence, a source's packets and bytes are within ±${percent(counts.epsilon)},`,
    `its destinations ±${percent(destinations.epsilon)}, and the distinct counts ±${percent(overall.epsilon)}.`,
    "Totals are exact.",
    (packets || spread) &&
      `The tables are full: counts near ${whole(packets)} packets or ${whole(spread)} destinations are left out.`,
  ].filter(Boolean).join(" ");
}

function show() {
  const chooser = byId("interface");
  const names = latest.interfaces.map((each) => each.interface);
  if (names.join("\n") !== [...chooser.options].map((option) => option.value).join("\n")) {
    chooser.replaceChildren(...names.map((name) => new Option(name, name)));
  }
  chooser.hidden = byId("figures").hidden = false;
  const shown = latest.interfaces[chooser.selectedIndex];

  if (!shown.up) notify(`${shown.interface} is down or missing, so nothing is being counted.`, true);
  else notify(shown.frames ? "" : `No traffic yet on ${shown.interface}. It will show here as it comes.`);
  write("bit-rate", bitRate(shown.bytes_per_second));
  write("packet-rate", packetRate(shown.packets_per_second));
  drawChart(byId("bits-chart"), shown.history, "bytes_per_second", bitRate);
  drawChart(byId("packets-chart"), shown.history, "packets_per_second", packetRate);
  write("sources", brief(shown.distinct_sources));
  write("destinations", brief(shown.distinct_destinations));
  write("dropped", shown.dropped_packets === null ? "unknown" : brief(shown.dropped_packets));
  byId("dropped").classList.toggle("alarm", shown.dropped_packets > 0);
  write("counted", brief(shown.frames));
  showSources(shown);
  write("error", describeError(shown));
}

async function fetchTop() {
  try {
    const response = await fetch("api/v1/top", { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (response.ok) return await response.json();
    notify(`The daemon refuses to answer (HTTP ${response.status}). Try reloading this page.`, true);
  } catch {
    notify("The daemon does not answer, so these figures are old. Still trying.", true);
  }
  return null;
}

async function refresh() {
  const top = await fetchTop();
  setTimeout(refresh, REFRESH_MS);
  byId("figures").classList.toggle("stale", !top);
  if (top) {
    latest = top;
    show();
  }
}

byId("interface").addEventListener("change", show);
byId("more").addEventListener("click", () => {
  showsAllTalkers = !showsAllTalkers;
  show();
});
refresh();
