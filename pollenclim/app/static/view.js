// On a run's page, a choice is shown as soon as it is made, and the page stays where it was.
"use strict";
const view = document.getElementById("view");
view.addEventListener("change", ({ target }) => {
  if (target.name === "by") // the periods were in the other unit
    for (const field of view.querySelectorAll(".period input")) field.value = "";
  if (target.matches("select, [type=checkbox]")) view.requestSubmit();
});
view.addEventListener("submit", ({ submitter }) => {
  const section = document.activeElement.closest("section") ?? submitter?.closest("section");
  view.action = `#${section?.id ?? "history"}`;
  const isNew = `?${new URLSearchParams(new FormData(view))}` !== location.search;
  if (isNew) document.getElementById("status").textContent = "Drawing…";
});
addEventListener("pageshow", () => { document.getElementById("status").textContent = ""; });
