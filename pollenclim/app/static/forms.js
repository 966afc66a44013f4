// Sends each change as it is made, and shows the server's new page without losing the user's place.
"use strict";
const statusLine = document.getElementById("status");
const NO_SERVER = "pollenclim does not answer. Start it again, and open the address that it prints. Nothing is lost.";
const toggled = new Map(); // the sections that the user has opened or closed
let queue = Promise.resolve(), waiting = 0;

function replaceMain(fresh) {
  const main = document.querySelector("main"), focused = document.activeElement;
  for (const details of fresh.querySelectorAll("details"))
    if (toggled.has(details.id) && !details.querySelector(".bad")) details.open = toggled.get(details.id);
  const scrolled = [...main.querySelectorAll("details:has(> .scroll)")]
    .map((details) => [details.id, details.querySelector(".scroll").scrollTop]);
  const isTyping = focused.matches("input[type=text], input:not([type])") && !focused.dataset.sent;
  const summaryOf = focused.matches("summary") && focused.parentElement.id;
  const wasLink = focused.closest(".link");
  main.replaceWith(fresh);
  for (const [id, top] of scrolled) document.querySelector(`#${id} > .scroll`)?.scrollTo(0, top);
  const twin = summaryOf ? fresh.querySelector(`#${summaryOf} > summary`)
    : (focused.id && document.getElementById(focused.id)) || (wasLink && document.getElementById("kept"));
  twin?.focus?.({ preventScroll: true });
  if (twin && isTyping && twin.id === focused.id) {
    twin.value = focused.value;
    twin.setSelectionRange(focused.selectionStart, focused.selectionEnd);
  }
  document.dispatchEvent(new Event("replaced"));
}

async function load(address, options, leaves) {
  const response = await fetch(address, options);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const main = page.querySelector("main");
  if (!main) return page.getElementById("refusal")?.textContent ?? NO_SERVER;
  if ((leaves && response.redirected) || main.dataset.state === "finished") location.assign(response.url);
  else if (waiting <= 1) replaceMain(main); // or else a newer page is on its way
  return "";
}

function send(form, submitter) {
  const body = new FormData(form, submitter);
  const bytes = body.getAll("files").reduce((sum, file) => sum + file.size, 0);
  if (bytes > Number(document.body.dataset.mostBytes)) {
    statusLine.textContent = document.body.dataset.tooLarge;
    return form.reset();
  }
  for (const field of form.querySelectorAll("[data-waits]")) field.dataset.sent = "yes";
  waiting++;
  statusLine.textContent = "Working…";
  queue = queue
    .then(() => load(form.getAttribute("action"), { method: "POST", body }, "leaves" in form.dataset))
    .catch(() => NO_SERVER)
    .then((message) => { if (--waiting === 0 || message) statusLine.textContent = message; });
}

// A field that was typed in while the page was replaced raises no "change", so compare by hand.
function sendIfChanged(field) {
  if (!field.form?.matches("[data-live]") || "waits" in field.dataset || !field.isConnected) return;
  if (field.matches("input:not([type])")) {
    if (field.value === field.defaultValue) return;
    field.defaultValue = field.value;
  }
  send(field.form);
}
document.addEventListener("change", (event) => sendIfChanged(event.target));
document.addEventListener("focusout", ({ target }) => {
  if (target.matches("input:not([type])")) setTimeout(() => sendIfChanged(target));
});
document.addEventListener("submit", (event) => {
  if (!event.target.matches("[data-live]")) return;
  event.preventDefault();
  send(event.target, event.submitter);
});
document.addEventListener("click", ({ target }) => {
  if (target.matches("summary")) toggled.set(target.parentElement.id, !target.parentElement.open);
});

// Files that are dropped outside any box are taken as cores.
const dropBox = (event) => event.target.closest?.(".drop") ?? document.querySelector(".drop.large");
for (const kind of ["dragover", "dragleave", "drop"])
  document.addEventListener(kind, (event) => {
    const box = dropBox(event);
    if (!box || !event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    box.classList.toggle("over", kind === "dragover");
    if (kind !== "drop") return;
    box.querySelector("input").files = event.dataTransfer.files;
    send(box);
  });

// While a run goes on, ask for its page every second.
(function follow() {
  const isRunning = document.querySelector("main")?.dataset.state === "running";
  if (isRunning && !waiting)
    queue = queue.then(() => load(location.href)).catch(() => NO_SERVER)
      .then((message) => { if (!waiting) statusLine.textContent = message; });
  queue.then(() => setTimeout(follow, 1000));
})();
