// A display's unsaved changes. They travel with each press on its toolbar, and with each move among its tabs, and the
// server draws them back into the page. Nothing here judges a value.
import "../markets/charted.js";
import { editable } from "./grid.js";

const toolbar = document.getElementById("toolbar");
const sheet = document.getElementById("sheet");
const button = (action) => toolbar.querySelector(`button[value=${action}]`);

// A reload must not post again.
history.replaceState(null, "", document.body.dataset.here + location.hash);

// A click on a chart, or Enter, goes to the row under its cursor.
function findRow({ target, type, key, clientX }) {
  const plot = target.closest(".plot");
  if (!plot?.layout || (type === "keydown" && key !== "Enter")) return;
  const { margin, width, xaxis: { range: [from, to] } } = plot.layout;
  const x = type === "click" ? clientX - plot.getBoundingClientRect().left : parseFloat(plot.parentNode.querySelector(".cursor").style.left);
  const time = from + ((x - margin.l) / (width - margin.l - margin.r)) * (to - from);
  const row = [...sheet.querySelectorAll("tr[data-time]")].findLast(({ dataset }) => Number(dataset.time) <= time);
  if (!row) return;
  sheet.querySelector(".found")?.classList.remove("found");
  row.classList.add("found");
  reveal(row);
  if (type === "keydown") row.querySelector("input")?.focus();
}
for (const type of ["click", "keydown"]) document.getElementById("charts").addEventListener(type, findRow);

// Scrolls the grid, and not the page.
function reveal(row) {
  sheet.querySelector(".sheet").scrollTop = row.offsetTop - sheet.querySelector("thead").offsetHeight - row.offsetHeight;
}

const dispatched = sheet.querySelector("tr.dispatched");
if (dispatched) reveal(dispatched);
if (toolbar.elements.changes) edit();

function edit() {
  const changes = new Map(Object.entries(JSON.parse(toolbar.elements.changes.value)));
  const keyOf = (field) => field.id.slice("cell-".length);
  const fieldOf = (key) => document.getElementById(`cell-${key}`);
  const place = `place ${location.pathname}`;
  let leaving = false;

  // Nothing may shift under someone who is editing.
  const freeze = () => document.querySelectorAll("[data-live]").forEach((part) => part.removeAttribute("data-live"));

  function count() {
    const cells = `${changes.size.toLocaleString("en-US")} cell${changes.size === 1 ? "" : "s"}`;
    document.getElementById("count").textContent = changes.size ? `${cells} changed` : "No changes";
    document.getElementById("discard").disabled = !changes.size;
    if (changes.size) freeze();
  }

  function note(field) {
    const changed = field.value.trim() !== field.dataset.was;
    if (changed) changes.set(keyOf(field), field.value);
    else changes.delete(keyOf(field));
    field.parentNode.classList.toggle("changed", changed);
    field.removeAttribute("aria-invalid");
  }

  // A new value is Good, as it is for the service, unless its quality has been chosen.
  function changed(field, chosen = false) {
    if (chosen) field.dataset.chosen = "";
    note(field);
    const quality = fieldOf(`${keyOf(field)}Quality`);
    if (quality && !("chosen" in quality.dataset)) {
      quality.value = changes.has(keyOf(field)) ? "Good" : quality.dataset.was;
      note(quality);
    }
    count();
  }

  function undo(field) {
    field.value = field.dataset.was;
    delete (fieldOf(`${keyOf(field)}Quality`) ?? field).dataset.chosen;
    changed(field);
  }

  // The service takes a value and its quality together, so what is sent is what the row shows.
  function complete() {
    const all = new Map(changes);
    for (const key of changes.keys()) {
      const partner = fieldOf(key.endsWith("Quality") ? key.slice(0, -"Quality".length) : `${key}Quality`);
      if (partner) all.set(keyOf(partner), partner.value);
    }
    return all;
  }

  function go(address) {
    if (!changes.size) return location.assign(address);
    toolbar.action = address;
    toolbar.requestSubmit(button("keep"));
  }

  const grid = editable(sheet, document.getElementById("cell-menu"), {
    changed: (field) => changed(field, field.matches("select")),
    undo,
    selecting: freeze,
    submit: () => toolbar.requestSubmit(button("submit")),
    leave: () => button("submit").focus(),
  });

  toolbar.addEventListener("submit", () => {
    toolbar.elements.changes.value = JSON.stringify(Object.fromEntries(complete()));
    const scroller = sheet.querySelector(".sheet");
    const from = sheet.contains(document.activeElement) ? document.activeElement.id : "";
    sessionStorage.setItem(place, JSON.stringify([document.body.dataset.here, scrollY, scroller?.scrollLeft, scroller?.scrollTop, from]));
    // A download leaves the page where it is.
    leaving = true;
    setTimeout(() => { leaving = false; }, 1000);
  });
  addEventListener("beforeunload", (event) => changes.size && !leaving && event.preventDefault());

  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-keep]");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    const cell = link.hash && document.getElementById(link.hash.slice(1));
    if (cell) return grid.focus(cell);
    if (link.dataset.closes) {
      const [from, to, id] = link.dataset.closes.split(" ");
      const own = [...changes.keys()].filter((key) => {
        const [owner, time] = key.split("_");
        return owner === (id ?? owner) && Number(time) >= Number(from) && Number(time) < Number(to);
      });
      if (own.length && !confirm("Close this tab, and lose its changes?")) return;
      own.forEach((key) => changes.delete(key));
    }
    go(link.href);
  });
  document.querySelector("form[data-keep]").addEventListener("submit", (event) => {
    event.preventDefault();
    go(`${location.pathname}?${new URLSearchParams(new FormData(event.target))}`);
  });

  document.getElementById("discard").addEventListener("click", () => {
    if (!confirm("Discard the changes on all open tabs?")) return;
    changes.clear();
    location.reload();
  });
  document.getElementById("cells").addEventListener("click", ({ target }) => grid.menuAt(target));
  document.getElementById("import").addEventListener("click", () => toolbar.elements.file.click());
  toolbar.elements.file.addEventListener("change", () => toolbar.requestSubmit(button("import")));

  // Of a value and its quality, one may only have come along with the other.
  for (const quality of sheet.querySelectorAll(".changed select")) {
    const value = fieldOf(keyOf(quality).slice(0, -"Quality".length));
    const along = [quality, value].find((field) => field.value === field.dataset.was);
    if (along) note(along);
    if (along === value || quality.value !== "Good") quality.dataset.chosen = "";
  }
  // What was typed before this script had loaded.
  for (const field of sheet.querySelectorAll("td:not(.changed) > [data-was]")) {
    if (field.value !== field.dataset.was) changed(field, field.matches("select"));
  }
  count();

  // Back to where the user was, or to the cell that needs them.
  const [here, top, left, down, from] = JSON.parse(sessionStorage.getItem(place) ?? "[]");
  sessionStorage.removeItem(place);
  const again = here === document.body.dataset.here && !document.getElementById("messages").hidden;
  if (again) {
    scrollTo(0, top);
    sheet.querySelector(".sheet")?.scrollTo(left, down);
  }
  const wanted = document.getElementById(location.hash.slice(1) || "-") ?? sheet.querySelector("[aria-invalid]")
    ?? (again && from ? document.getElementById(from) : null);
  if (wanted && sheet.contains(wanted)) grid.focus(wanted);
  else if (!again) sheet.querySelector("td.changed")?.scrollIntoView({ block: "center", inline: "center" });
}
