// Moving, selecting, filling and copying in an editable grid (2011 guide, 3.1.6). Each cell holds an input or a select.

const FIELDS = "td input, td select";
const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const PAGE_ROWS = 12;

// `on` has changed(field), undo(field), selecting(), submit() and leave().
export function editable(sheet, menu, on) {
  let start = null;    // Where the selection begins.
  let pinned = false;  // Whether the menu set it, so that a plain click ends the selection and does not drop it.
  let current = null;
  let copied = "";

  const rows = () => sheet.querySelector("tbody").rows;
  const fieldsOf = (row) => [...(rows()[row]?.querySelectorAll(FIELDS) ?? [])];

  function placeOf(field) {
    const row = field.closest("tr").sectionRowIndex;
    return [row, fieldsOf(row).indexOf(field)];
  }

  // The selected fields, row by row.
  function block() {
    const [[r1, c1], [r2, c2]] = [placeOf(start ?? current), placeOf(current)];
    return Array.from({ length: Math.abs(r2 - r1) + 1 }, (_, down) =>
      fieldsOf(Math.min(r1, r2) + down).slice(Math.min(c1, c2), Math.max(c1, c2) + 1));
  }

  function paint() {
    sheet.querySelectorAll(".selected").forEach((cell) => cell.classList.remove("selected"));
    if (!start) return;
    on.selecting();
    block().flat().forEach((field) => field.parentNode.classList.add("selected"));
  }

  function unselect() {
    [start, pinned] = [null, false];
    current.select?.();
    paint();
  }

  function focus(field, extend = false) {
    if (extend) start ??= current;
    else if (!pinned) start = null;
    current = field;
    field.focus();
    field.select?.();
    field.parentNode.scrollIntoView({ block: "nearest", inline: "nearest" });
    paint();
  }

  // A select takes only what it offers. Gives whether the text went in.
  function put(field, text) {
    const value = field.options ? [...field.options].find((one) => one.value.toLowerCase() === text.toLowerCase())?.value : text;
    if (value === undefined || value.length > (field.maxLength ?? Infinity)) return false;
    field.value = value;
    on.changed(field);
    return true;
  }

  // One value fills the selection, in the cells of its own kind. More are laid out from the selection's corner.
  function paste(text) {
    const lines = text.replace(/\r\n?/g, "\n").replace(/\n$/, "").split("\n").map((line) => line.split("\t").map((one) => one.trim()));
    const selected = block();
    if (lines.flat().length === 1) {
      selected.flat().filter((field) => field.tagName === current.tagName).forEach((field) => put(field, lines[0][0]));
    } else {
      const [row, column] = placeOf(selected[0][0]);
      const left = lines.flatMap((line, down) => {
        const fields = fieldsOf(row + down).slice(column);
        return line.filter((value, across) => !(fields[across] && put(fields[across], value)) && value);
      });
      if (left.length) alert(`${left.length} of the pasted values did not fit the grid, and were left out.`);
    }
    unselect();
  }

  // Down or across from the start. Where columns are of several kinds, each is filled from the start's row.
  function fill() {
    const selected = block();
    const [row] = placeOf(start ?? current);
    const mixed = selected[0].some((field) => field.tagName !== selected[0][0].tagName);
    const values = fieldsOf(row).map((field) => (mixed ? field : start ?? current).value);
    for (const field of selected.flat()) put(field, values[placeOf(field)[1]]);
    unselect();
  }

  const asText = () => block().map((row) => row.map((field) => field.value).join("\t")).join("\n");

  const COMMANDS = {
    start() {
      [start, pinned] = [current, true];
      paint();
    },
    fill,
    copy() {
      copied = asText();
      navigator.clipboard?.writeText(copied).catch(() => {});  // The menu's own Paste works without it.
      unselect();
    },
    paste: () => paste(copied),
    undo() {
      block().flat().forEach(on.undo);
      unselect();
    },
  };

  function press(event) {
    const { target: field, key, shiftKey } = event;
    const command = event.ctrlKey || event.metaKey;
    const [row, column] = placeOf(field);
    // Sideways, the caret comes first, unless the whole value is selected.
    const [from, to, length] = [field.selectionStart ?? 0, field.selectionEnd ?? Infinity, field.value.length];
    const whole = from === 0 && to >= length;
    const inside = !whole && (key === "ArrowLeft" || key === "Home" ? to > 0 : from < length);
    const step = ARROWS[key] ?? {
      Enter: [shiftKey ? -1 : 1, 0], PageUp: [-PAGE_ROWS, 0], PageDown: [PAGE_ROWS, 0], Home: [0, -Infinity], End: [0, Infinity],
    }[key];
    if (event.altKey || event.isComposing) return;
    if (command && key === "Enter") on.submit();
    else if (command && key.toLowerCase() === "d") fill();
    else if (key === "F2") field.setSelectionRange?.(length, length);
    else if (key === "Escape") {
      if (start) unselect();
      else if (field.parentNode.matches(".changed")) { on.undo(field); focus(field); }
      else on.leave();
    } else if (step && !(step[1] && inside)) {
      const [down, across] = step.map((size) => (command && size ? size * Infinity : size));
      const within = (value, count) => Math.min(count - 1, Math.max(0, value));
      const fields = fieldsOf(within(row + down, rows().length));
      focus(fields[within(column + across, fields.length)], shiftKey && key !== "Enter");
    } else return;
    event.preventDefault();
  }

  const inGrid = (name, handle) => sheet.addEventListener(name, (event) => event.target.matches?.(FIELDS) && handle(event));
  inGrid("keydown", press);
  inGrid("input", ({ target }) => on.changed(target));
  inGrid("focusin", ({ target }) => target !== current && focus(target));
  inGrid("mousedown", (event) => {
    const { target, shiftKey, button } = event;
    const within = button === 2 && target.parentNode.matches(".selected") && !pinned;
    if (!within && !shiftKey && (target === document.activeElement || target.options)) return;
    event.preventDefault();
    if (!within) focus(target, shiftKey && current !== null);
  });

  // A select is not the target of these, so they are heard on the document.
  const focused = () => sheet.contains(document.activeElement) && document.activeElement.matches(FIELDS);
  document.addEventListener("copy", (event) => {
    if (!focused() || !(start || current.options)) return;
    event.preventDefault();
    event.clipboardData.setData("text/plain", (copied = asText()));
    unselect();
  });
  document.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text/plain");
    if (!focused() || !(start || current.options || /[\t\n]/.test(text))) return;
    event.preventDefault();
    paste(text);
  });

  // The menu

  const items = () => [...menu.querySelectorAll("button:enabled")];

  function open(x, y) {
    if (!current?.isConnected) current = sheet.querySelector(FIELDS);
    if (!current) return;
    menu.querySelector("[value=fill]").disabled = !start;
    menu.querySelector("[value=paste]").disabled = !copied;
    menu.hidden = false;
    menu.style.left = `${Math.max(0, Math.min(x, document.documentElement.clientWidth - menu.offsetWidth - 4))}px`;
    menu.style.top = `${Math.max(0, y + menu.offsetHeight < innerHeight ? y : y - menu.offsetHeight)}px`;
    items()[0].focus();
  }

  inGrid("contextmenu", (event) => {
    event.preventDefault();
    if (!event.target.parentNode.matches(".selected") && event.target !== current) focus(event.target);
    open(event.clientX, event.clientY);
  });
  menu.addEventListener("mousedown", (event) => event.preventDefault());  // Safari gives a button no focus.
  menu.addEventListener("click", ({ target }) => {
    if (!target.value) return;
    current.focus();
    COMMANDS[target.value]();
  });
  menu.addEventListener("focusout", ({ relatedTarget }) => { menu.hidden = !menu.contains(relatedTarget); });
  menu.addEventListener("keydown", (event) => {
    const [down] = ARROWS[event.key] ?? [];
    if (down) items().at((items().indexOf(event.target) + down) % items().length).focus();
    else if (event.key === "Escape" || event.key === "Tab") current.focus();
    else return;
    event.preventDefault();
  });

  return { focus, menuAt: (opener) => open(opener.getBoundingClientRect().left, opener.getBoundingClientRect().top) };
}
