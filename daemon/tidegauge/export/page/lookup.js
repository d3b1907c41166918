// The box that looks up one address.

import { element, estimate, whole } from "./format.js";

const byId = (id) => document.getElementById(id);
let latestQuestion = 0;

function cell(row, key) {
  const [low, high] = row.intervals[key];
  const interval = low === high ? "exact" : `${whole(low)} to ${whole(high)}`;
  return element("td", "", estimate(row, key), element("span", "faint", interval));
}

function show(title, rows, note) {
  byId("answer-title").textContent = title;
  byId("answer-rows").replaceChildren(...rows.map((cells) => element("tr", "", ...cells)));
  byId("answer-table").hidden = !rows.length;
  byId("answer-note").textContent = note;
  byId("answer").hidden = false;
  byId("answer").scrollIntoView({ block: "nearest" });
}

function showAnswer(answer) {
  const heading = (text) => element("th", "", text);
  const spread = "distinct_destinations";
  const rows = [
    [heading("Packets"), cell(answer, "packets"), cell(answer.window, "packets")],
    [heading("Bytes"), cell(answer, "bytes"), cell(answer.window, "bytes")],
    [heading("Destinations"), element("td", "faint", "by window only"), cell(answer.window, spread)],
  ];
  const notes = [answer.note];
  if (answer[spread] > answer.window[spread]) {
    notes.unshift(`In the last window it reached ${whole(answer[spread])} destinations.`);
  }
  if (answer.interfaces.length > 1) notes.push("All interfaces are added up.");
  show(answer.name ? `${answer.address} (${answer.name})` : answer.address, rows, notes.join(" "));
}

export async function lookUp(address) {
  const question = ++latestQuestion;
  byId("address").value = address;
  try {
    const response = await fetch(`api/v1/sources/${encodeURIComponent(address)}`);
    const answer = response.status === 404 ? { error: "expected an IP address" } : await response.json();
    if (question !== latestQuestion) return;
    if (response.ok) showAnswer(answer);
    else show("Cannot look that up", [], answer.error);
  } catch {
    show("Cannot look that up", [], "The daemon does not answer.");
  }
}

byId("lookup").addEventListener("submit", (event) => {
  event.preventDefault();
  lookUp(byId("address").value.trim());
});
byId("answer-close").addEventListener("click", () => (byId("answer").hidden = true));
