// Sends each change as it is made, and shows the server's new page without losing the user's place.
// A form with data-live is sent so. With data-each it sends only the field that changed, and with
// data-waits it waits for its button.
"use strict";
const statusLine = document.getElementById("status");
const NO_SERVER = "pollenclim does not answer. Start it again, and open the address that it prints. Nothing is lost.";
const TEXT = "input:not([type])";
const toggled = new Map(); // the sections that the user has opened or closed
const shownMain = () => document.querySelector("main");
let queue = Promise.resolve(), waiting = 0, revision = shownMain().dataset.revision;

// A page that is replaced between a button's press and its release would lose the click.
let released = Promise.resolve();
document.addEventListener("pointerdown", ({ target }) => {
  if (!target.closest("select")) released = new Promise((resolve) => {
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => setTimeout(resolve), { once: true });
    setTimeout(resolve, 2000);
  });
});

function replaceMain(fresh) {
  const main = shownMain(), focused = document.activeElement;
  const twinOf = (element) => element.id && fresh.querySelector(`[id="${element.id}"]`);
  for (const details of fresh.querySelectorAll("details"))
    details.open = Boolean(details.querySelector(".refused, [aria-invalid]")) || (toggled.get(details.id) ?? details.open);
  for (const field of main.querySelectorAll(TEXT)) {
    const twin = twinOf(field), isUsed = field.dataset.sent === field.value && !fresh.querySelector(".refused");
    if (twin && field.value !== field.defaultValue && !isUsed) twin.value = field.value;
  }
  const scrolled = [...main.querySelectorAll(".scroll")].map((box) => [twinOf(box), box.scrollTop]);
  const next = focused.matches("summary") ? twinOf(focused.parentElement)?.firstElementChild
    : twinOf(focused) || (focused.closest(".link") && fresh.querySelector("#kept"));
  main.replaceWith(fresh);
  for (const [box, top] of scrolled) box?.scrollTo?.(0, top);
  next?.focus?.({ preventScroll: !next.matches("select") });
  if (next?.matches?.(TEXT) && next.id === focused.id) next.setSelectionRange(focused.selectionStart, focused.selectionEnd);
  revision = fresh.dataset.revision;
  document.dispatchEvent(new Event("replaced"));
}

async function load(address, options, leaves) {
  const response = await fetch(address, options);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const main = page.querySelector("main");
  if (!main) return page.getElementById("refusal")?.textContent ?? NO_SERVER;
  await released;
  if ((leaves && response.redirected) || main.dataset.state === "finished") location.assign(response.url);
  else if (waiting <= 1) replaceMain(main);
  else if (main.querySelector("#notice, .refused")) return main.querySelector("#notice, .refused").textContent;
  else revision = main.dataset.revision; // a newer page is on its way
  return "";
}

function send(form, source) {
  const body = new FormData(form);
  if ("each" in form.dataset)
    for (const field of form.elements) if (field !== source && field.type !== "hidden") body.delete(field.name);
  if (source?.matches("button") && source.name) body.set(source.name, source.value);
  if (body.getAll("files").reduce((sum, file) => sum + file.size, 0) > Number(document.body.dataset.mostBytes)) {
    statusLine.textContent = document.body.dataset.tooLarge;
    return form.reset();
  }
  if ("waits" in form.dataset) for (const field of form.querySelectorAll(TEXT)) field.dataset.sent = field.value;
  if (shownMain().dataset.nonce) body.set("nonce", shownMain().dataset.nonce);
  const says = `${form.dataset.says || "Saving"}…`;
  if (waiting++ === 0) statusLine.textContent = says;
  queue = queue
    .then(() => {
      if (revision !== undefined) body.set("revision", revision);
      return load(form.getAttribute("action"), { method: "POST", body }, "leaves" in form.dataset);
    })
    .catch(() => NO_SERVER)
    .then((message) => {
      if (message || (waiting === 1 && statusLine.textContent.endsWith("…"))) statusLine.textContent = message;
      waiting--;
    });
}

// A field that was typed in while the page was replaced raises no "change", so compare by hand.
function sendIfChanged(field) {
  if (!field.form?.matches("[data-live]:not([data-waits])") || !field.isConnected) return;
  if (field.matches(TEXT)) {
    if (field.value === field.defaultValue) return;
    field.defaultValue = field.value;
  }
  send(field.form, field);
}
document.addEventListener("change", (event) => sendIfChanged(event.target));
document.addEventListener("focusout", ({ target }) => target.matches(TEXT) && setTimeout(() => sendIfChanged(target)));
document.addEventListener("keydown", ({ key, target }) => {
  if (key === "Enter" && target.matches(TEXT)) sendIfChanged(target);
});
document.addEventListener("submit", (event) => {
  if (!event.target.matches("[data-live]")) return;
  event.preventDefault();
  if (event.submitter) send(event.target, event.submitter);
});
document.addEventListener("click", (event) => {
  const { target } = event;
  if (target.matches("summary")) toggled.set(target.parentElement.id, !target.parentElement.open);
  // By the second half of a double click, another core's button may be under the pointer.
  if (target.matches("[data-live] button") && event.detail > 1) event.preventDefault();
  else if (target.matches("[data-sends]")) send(target.form, target);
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
    box.querySelector("[type=file]").files = event.dataTransfer.files;
    send(box);
  });

// While a run goes on, ask for its page every second.
(function follow() {
  if (shownMain().dataset.state === "running" && !waiting)
    queue = queue.then(() => load(location.href)).catch(() => NO_SERVER)
      .then((message) => { if (!waiting) statusLine.textContent = message; });
  queue.then(() => setTimeout(follow, 1000));
})();
