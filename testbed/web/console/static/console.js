// The console's conveniences: searching as one types, a shown step that follows its form, and a fault's own fields.
(() => {
  "use strict";

  const search = document.getElementById("search");
  search?.addEventListener("input", () => {
    document.body.dataset.here = `/?${new URLSearchParams(new FormData(search))}`;
    history.replaceState(null, "", document.body.dataset.here);
    document.dispatchEvent(new Event("refresh"));
  });

  for (const form of document.querySelectorAll(".send form")) {
    let pause;
    form.addEventListener("submit", () => clearTimeout(pause));
    form.addEventListener("input", () => {
      clearTimeout(pause);
      if (form.querySelector(".answer > *")) pause = setTimeout(() => form.requestSubmit(form.elements.preview), 400);
    });
  }

  const kind = document.querySelector(".send .fault [name=kind]");
  function fit() {
    for (const fields of kind.form.querySelectorAll("[data-kinds]")) {
      fields.hidden = fields.disabled = !fields.dataset.kinds.split(" ").includes(kind.value);
    }
  }
  if (kind) {
    kind.addEventListener("input", fit);
    fit();
  }
})();
