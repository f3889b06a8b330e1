// The command form. A command can be confirmed only while its cost is on the screen, and then gives that plan.
const dialog = document.getElementById("command");
const form = dialog.querySelector("form");
const [cost, refusal, proceed, cancel, sent] = ["cost", "refusal", "proceed", "cancel", "sent"].map((id) => document.getElementById(id));
const fields = [...form.querySelectorAll("[data-for]")];
const IN_SIGHT = 4;
const WORDS = {
  pin: ({ lot, step }) => [`Pin ${lot} at ${step}`, "Every plan runs this step on the machine that you choose."],
  bar: ({ lot }) => [`Keep ${lot} off a machine`, "No plan puts the lot on the machine that you choose."],
  weight: ({ lot }) => [`Change the weight of ${lot}`, "At a weight of 5, a minute of its delay counts as five. An ordinary lot has 1."],
  clear: ({ lot }) => [`Clear the commands on ${lot}`, "Its pins, bars and weight all end."],
  add: () => ["Add a lot", "It follows its group’s route. Times are the plant’s. With no ready time, it is ready now."],
  ship: ({ lot }) => [`Set the ship date of ${lot}`, "When its last step must finish, in the plant’s time."],
  hold: ({ lot }) => [`Put ${lot} on hold`, "With a time, plans count on the lot from then on. With none, they leave it out. Its windows run on."],
  release: ({ lot }) => [`Release ${lot}`, "Its hold ends, and it is planned again."],
  cancel: ({ lot }) => [`Cancel ${lot}`, "The steps that it has not begun leave every plan."],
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
  form.reset();
  for (const label of fields) {
    const { control } = label;
    label.hidden = control.disabled = !label.dataset.for.split(" ").includes(subject.command);
    if (control.dataset.required) control.required = control.dataset.required === subject.command;
    if ("choices" in control.dataset) control.replaceChildren(...JSON.parse(subject.choices).map(([name, text]) => new Option(text, name)));
  }
  form.elements.by.value = sessionStorage.getItem("by") ?? "";
  form.elements.token.value = sessionStorage.getItem("token") ?? "";
  startOver();
  dialog.showModal();
}

function request() {
  const { note, by } = form.elements;
  const command = { command: subject.command, lot: subject.lot, by: by.value };
  if (subject.operation) Object.assign(command, { operation: subject.operation, visit: Number(subject.visit) });
  for (const control of [...fields.map((label) => label.control), note]) {
    if (!control.disabled && control.value) command[control.name] = control.type === "number" ? Number(control.value) : control.value;
  }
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
  if (response.status === 409) throw Object.assign(new Error(`The plan has changed: ${answer.error}.`), { overtaken: true });
  if (!response.ok) throw new Error(`Refused: ${answer.error}`);
  sessionStorage.setItem("by", command.by);
  sessionStorage.setItem("token", headers["X-Command-Token"]);
  return answer;
}

function element(tag, className, ...content) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...content);
  return made;
}

function section(title, lines) {
  const list = (part) => element("ul", "small", ...part.map((line) => element("li", "", line)));
  const rest = lines.slice(IN_SIGHT);
  const more = rest.length ? [element("details", "", element("summary", "", `${rest.length} more`), list(rest))] : [];
  return lines.length ? [element("h4", "", title), list(lines.slice(0, IN_SIGHT)), ...more] : [];
}

function showCost({ text, words, broken }) {
  const heed = (lines) => lines.map((line) => element("p", "heed", line));
  cost.replaceChildren(
    element("h3", "", text),
    ...heed(words.ended),
    element("p", "", words.subject),
    element("p", "", words.delay),
    element("p", broken.length ? "breaks" : "", words.windows),
    ...heed(words.margins),
    ...section("Orders", words.orders),
    ...section("Who pays", words.pay),
    ...section("Who gains", words.gain),
    ...section("What changes", words.changes),
  );
  cost.hidden = false;
  proceed.textContent = broken.length ? "Confirm all the same" : "Confirm";
}

function showRefusal(text) {
  refusal.textContent = text;
  refusal.hidden = false;
}

// `news` is why the last cost no longer holds.
async function workOut(news = "") {
  const command = request();
  startOver();
  const mine = attempt;
  proceed.disabled = true;
  proceed.textContent = "Working it out…";
  if (news) showRefusal(news);
  try {
    const answer = await post("/preview", command);
    if (mine !== attempt) return;
    costed = { ...command, preview: answer.preview };
    if (news) showRefusal(`${news} Here is the new cost.`);
    showCost(answer);
    proceed.disabled = false;
  } catch (error) {
    if (mine !== attempt) return;
    startOver();
    showRefusal(`${news} ${error.message}`.trim());
  }
}

// What has been sent cannot be called back, so the form neither closes nor changes until the answer comes.
async function confirmCost() {
  form.inert = proceed.disabled = cancel.disabled = true;
  proceed.textContent = "Sending…";
  try {
    const { text } = await post("", costed);
    dialog.close();
    sent.textContent = `Sent: ${text}`;
    sent.hidden = false;
    setTimeout(() => (sent.hidden = true), 6000);
    hurry();
  } catch (error) {
    if (!dialog.open) dialog.showModal();
    startOver();
    if (error.overtaken) workOut(error.message);
    else showRefusal(error.message);
  } finally {
    form.inert = cancel.disabled = false;
  }
}

form.addEventListener("input", startOver);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (costed) confirmCost();
  else workOut();
});
dialog.addEventListener("cancel", (event) => cancel.disabled && event.preventDefault());

addEventListener("click", (event) => {
  if (event.target.dataset.command) openForm(event.target);
  if (event.target === cancel) dialog.close();
});
