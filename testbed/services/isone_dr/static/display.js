// A display's unsaved changes. They travel with each press on its toolbar, and with each move among its tabs, and the
// server draws them back into the page. Nothing here judges a value.
import "../markets/charted.js";
import { editable } from "./grid.js";

const toolbar = document.getElementById("toolbar");
const sheet = document.getElementById("sheet");
const button = (action) => toolbar.querySelector(`button[value=${action}]`);

// The address holds the whole view, with the tabs that were opened by default.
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
  // `seen` has what a changed cell showed before, so that the server can tell if another has changed it since.
  const [changes, seen] = ["changes", "seen"].map((name) => new Map(Object.entries(JSON.parse(toolbar.elements[name].value))));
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

  // Whatever is entered is a change, even if it is what the cell showed: a grey value becomes the cell's own, and a
  // reading becomes Good. The server leaves out what the service holds already.
  function changed(field) {
    note(field, Boolean(field.value.trim() || field.dataset.was));
  }

  function undo(field) {
    field.value = field.dataset.was;
    note(field, false);
  }

  function note(field, isChanged) {
    if (isChanged) changes.set(keyOf(field), field.value);
    else changes.delete(keyOf(field));
    field.parentNode.classList.toggle("changed", isChanged);
    field.removeAttribute("aria-invalid");
    const cells = pairOf(field);
    for (const cell of cells) {
      if (!cells.some((one) => changes.has(keyOf(one)))) seen.delete(keyOf(cell));
      else if (!seen.has(keyOf(cell))) seen.set(keyOf(cell), cell.dataset.was);
    }
    implyQuality(...cells);
    count();
  }

  // A cell, or a reading with its quality.
  function pairOf(field) {
    const key = keyOf(field).replace(/Quality$/, "");
    return [fieldOf(key), fieldOf(`${key}Quality`)].filter(Boolean);
  }

  // A new reading is Good, as it is for the service, unless its quality has been chosen.
  function implyQuality(reading, quality) {
    if (!quality) return;
    const chosen = changes.has(keyOf(quality));
    if (!chosen) quality.value = changes.has(keyOf(reading)) ? "Good" : quality.dataset.was;
    quality.parentNode.classList.toggle("implied", !chosen && quality.value !== quality.dataset.was);
  }

  function go(address) {
    if (!changes.size) return location.assign(address);
    const own = toolbar.getAttribute("action");
    toolbar.action = address;
    toolbar.requestSubmit(button("keep"));
    toolbar.action = own;  // The page stays if the server does not answer.
  }

  const grid = editable(sheet, document.getElementById("cell-menu"), {
    changed,
    undo,
    selecting: freeze,
    submit: () => toolbar.requestSubmit(button("submit")),
    leave: () => button("submit").focus(),
  });

  toolbar.addEventListener("submit", () => {
    toolbar.elements.changes.value = JSON.stringify(Object.fromEntries(changes));
    toolbar.elements.seen.value = JSON.stringify(Object.fromEntries(seen));
    const scroller = sheet.querySelector(".sheet");
    const from = sheet.contains(document.activeElement) ? document.activeElement.id : "";
    sessionStorage.setItem(place, JSON.stringify([document.body.dataset.here, scrollY, scroller?.scrollLeft, scroller?.scrollTop, from]));
  });
  toolbar.addEventListener("answered", () => { leaving = true; });
  addEventListener("pageshow", () => { leaving = false; });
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
      own.forEach((key) => (fieldOf(key) ? undo(fieldOf(key)) : changes.delete(key)));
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
  toolbar.elements.file.addEventListener("change", ({ target }) => {
    toolbar.requestSubmit(button("import"));
    target.value = "";
  });

  // What was typed before this script had loaded. Going backwards, a chosen quality is noted before a reading implies one.
  for (const field of [...sheet.querySelectorAll("[data-was]")].reverse()) {
    const drawn = changes.get(keyOf(field)) ?? field.dataset.was;
    if (field.value !== drawn) changed(field);
    else if (changes.has(keyOf(field))) implyQuality(...pairOf(field));
  }
  count();
  button("submit").disabled = false;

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
