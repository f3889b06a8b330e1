// The command form. A command can be confirmed only while its cost is on the screen.
const dialog = document.getElementById("command");
const form = dialog.querySelector("form");
const [cost, refusal, proceed, sent] = ["cost", "refusal", "proceed", "sent"].map((id) => document.getElementById(id));
const WORDS = {
  pin: ({ lot, step }) => [`Pin ${lot} at ${step}`, "Every plan runs this step on the machine that you choose."],
  bar: ({ lot }) => [`Keep ${lot} off a machine`, "No plan puts the lot on the machine that you choose."],
  weight: ({ lot }) => [`Change the weight of ${lot}`, "At a weight of 5, a minute of its delay counts as five. An ordinary lot has 1."],
  clear: ({ lot }) => [`Clear the commands on ${lot}`, "Its pins, bars and weight all end."],
};
let subject = {};
let costed = null; // the request whose cost is shown
let attempt = 0; // an answer to an earlier attempt is dropped

function startOver() {
  attempt += 1;
  costed = null;
  cost.hidden = refusal.hidden = true;
  proceed.disabled = false;
  proceed.textContent = "Show the cost";
}

function openForm(button) {
  subject = { ...button.dataset };
  const [title, meaning] = WORDS[subject.command](subject);
  document.getElementById("command-title").textContent = title;
  document.getElementById("command-meaning").textContent = meaning;
  for (const label of form.querySelectorAll("[data-for]")) {
    label.hidden = label.control.disabled = !label.dataset.for.split(" ").includes(subject.command);
  }
  const { machine, weight, note, by, token } = form.elements;
  machine.replaceChildren(...JSON.parse(subject.machines).map(([name, label]) => new Option(label, name)));
  weight.value = note.value = "";
  by.value = sessionStorage.getItem("by") ?? "";
  token.value = sessionStorage.getItem("token") ?? "";
  startOver();
  dialog.showModal();
}

function request() {
  const { machine, weight, note, by } = form.elements;
  const command = { command: subject.command, lot: subject.lot, by: by.value };
  if (subject.operation) Object.assign(command, { operation: subject.operation, visit: Number(subject.visit) });
  if (!machine.disabled) command.machine = machine.value;
  if (!weight.disabled) command.weight = Number(weight.value);
  if (note.value) command.note = note.value;
  return command;
}

async function post(suffix, command) {
  const headers = { "Content-Type": "application/json", "X-Command-Token": form.elements.token.value };
  const address = new URL(form.dataset.address + suffix, location.origin + location.pathname);
  let response, answer;
  try {
    response = await fetch(address, { method: "POST", headers, body: JSON.stringify(command) });
    answer = await response.json();
  } catch {
    throw new Error("linemend did not answer. Look at the commands in force before you try again.");
  }
  if (!response.ok) throw new Error(`Refused: ${answer.error}`);
  sessionStorage.setItem("by", command.by);
  sessionStorage.setItem("token", headers["X-Command-Token"]);
  return answer;
}

function showCost({ text, words, broken }) {
  const element = (tag, content, className = "") => Object.assign(document.createElement(tag), { textContent: content, className });
  const changes = element("ul", "", "small");
  changes.append(...words.changes.map((change) => element("li", change)));
  cost.replaceChildren(element("h3", text), element("p", words.delay), element("p", words.windows, broken.length ? "breaks" : ""), changes);
  cost.hidden = false;
  proceed.textContent = broken.length ? "Confirm all the same" : "Confirm";
}

function showSent({ text }) {
  dialog.close();
  sent.textContent = `Sent: ${text}`;
  sent.hidden = false;
  setTimeout(() => (sent.hidden = true), 6000);
  hurry();
}

form.addEventListener("input", startOver);
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const confirmed = costed;
  const command = confirmed ?? request();
  const mine = (attempt += 1);
  refusal.hidden = true;
  proceed.disabled = true;
  proceed.textContent = confirmed ? "Sending…" : "Working it out…";
  try {
    const answer = await post(confirmed ? "" : "/preview", command);
    if (confirmed) return showSent(answer);
    if (mine !== attempt) return;
    costed = command;
    showCost(answer);
    proceed.disabled = false;
  } catch (error) {
    if (mine !== attempt && !confirmed) return;
    startOver();
    refusal.textContent = error.message;
    refusal.hidden = false;
    if (confirmed && !dialog.open) dialog.showModal();
  }
});

addEventListener("click", (event) => {
  if (event.target.dataset.command) openForm(event.target);
  if (event.target.id === "cancel") dialog.close();
});
