// Keeps a served page current. /ticks says when something may have changed; the page then fetches itself, and
// brings each element that has an id and data-live into line with the answer. Everything works without this script.
//
// Forms are posted from here, so that a page is left only once its answer exists, and what was typed outlasts a server
// that is down. A form with data-async does not leave the page. After it, the elements with data-answer are renewed too.
(() => {
  "use strict";

  const [REST_MS, LONGEST_REST_MS] = [400, 2000];
  const REPEAT_MS = 500;
  const [clock, main, notice] = ["clock", "main", "notice"].map((id) => document.getElementById(id));
  const face = (part, text) => { clock.querySelector(`[data-face=${part}]`).textContent = text; };

  // A reload of a form's answer shows how things stand by then.
  const kept = location.pathname.startsWith("/answers/");
  if (kept) history.replaceState(null, "", (document.body.dataset.here || document.referrer || "/") + location.hash);
  document.getElementById("download")?.click();

  // Changes only what differs, so that focus, selection, scrolling and what is being typed all stay.
  function morph(old, fresh) {
    if (old.nodeName !== fresh.nodeName || old.getAttribute?.("id") !== fresh.getAttribute?.("id")) return old.replaceWith(fresh);
    if (old.nodeType !== Node.ELEMENT_NODE) {
      if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
      return;
    }
    if (old.matches("figure.chart") || old.isEqualNode(fresh)) return;
    for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
      const value = fresh.getAttribute(name);
      if (name === "open" || value === old.getAttribute(name)) continue;
      if (value === null) old.removeAttribute(name);
      else old.setAttribute(name, value);
    }
    const [have, want] = [[...old.childNodes], [...fresh.childNodes]];
    want.forEach((node, index) => (have[index] ? morph(have[index], node) : old.append(node)));
    have.slice(want.length).forEach((node) => node.remove());
  }

  function renew(page, selector) {
    const [focused, value] = [document.activeElement, document.activeElement?.value];
    for (const old of document.querySelectorAll(selector)) {
      const fresh = page.getElementById(old.id);
      if (fresh) morph(old, fresh);
    }
    if (focused?.value !== value) focused.select?.();  // Typing replaces a value that has arrived, and does not join it.
    const [old, fresh] = [document, page].map((one) => one.getElementById("chart-data"));
    if (old && fresh && old.textContent !== fresh.textContent && document.querySelector("[data-live] .chart")) {
      old.textContent = fresh.textContent;
      document.dispatchEvent(new Event("chart-data"));
    }
  }

  async function fetched(address, { headers, ...options }) {
    const response = await fetch(address, { ...options, headers: { Accept: "text/html", ...headers } });
    return [response, new DOMParser().parseFromString(await response.text(), "text/html")];
  }

  let [stale, busy, posts, leaving] = [false, false, 0, false];

  // One request at a time, with a rest that grows with its cost, so that a slow server is never hurried.
  async function refresh() {
    stale = true;
    if (busy || !document.body.dataset.here || !document.querySelector("[data-live]")) return;
    busy = true;
    while (stale) {
      stale = false;
      const [began, before, here] = [performance.now(), posts, document.body.dataset.here];
      try {
        const [response, page] = await fetched(here, { headers: { "X-Live": "1" } });
        if (before !== posts || here !== document.body.dataset.here) stale = true;
        else if (!leaving) follow(response, page);
      } catch {
        // The clock says that the server is gone.
      }
      await new Promise((done) => setTimeout(done, Math.min(LONGEST_REST_MS, Math.max(REST_MS, 2 * (performance.now() - began)))));
    }
    busy = false;
  }

  function follow(response, page) {
    if (reasonOf(document)) return response.ok && location.reload();  // A refusal that no longer holds.
    const replaced = response.ok && page.body.dataset.subject !== document.body.dataset.subject;
    setGone(replaced ? "The testbed was reset, and this address now has something else. Reload to see it" : reasonOf(page));
    if (response.ok && !gone) renew(page, "[data-live]");
  }

  // Notices

  const reasonOf = (page) => page.getElementById("reason")?.textContent ?? "";
  const bad = (text) => Object.assign(document.createElement("p"), { className: "notice bad", textContent: text });
  let [gone, fading] = ["", 0];

  // While what a page shows is gone, or is no longer the visitor's to see, it says why and cannot be used.
  function setGone(reason) {
    if (reason === gone) return;
    gone = reason;
    main.classList.toggle("gone", Boolean(gone));
    for (const part of main.querySelectorAll("#notice ~ *")) part.inert = Boolean(gone);
    endToast();
  }

  function say(text) {
    notice.replaceChildren(bad(text));
    toast();
  }

  // What a form says without leaving the page floats, since the top of the page may be out of sight.
  function toast() {
    notice.className = "toast";
    clearTimeout(fading);
    fading = setTimeout(endToast, 8000);
  }

  function endToast() {
    clearTimeout(fading);
    notice.className = "";
    notice.replaceChildren(...(gone ? [bad(`This page is out of date. ${gone}`)] : []));
  }

  // Forms

  // The server acts once for a token (posting.py). A press keeps the last one's until that has had its answer for a moment.
  // A button whose answer was lost keeps its token, whatever is pressed meanwhile.
  let last = {};
  const unanswered = new WeakMap();
  let serverProcess;
  const processOf = (once) => once.value.split("_")[0];
  function tokenFor(submitter, once) {
    serverProcess ??= processOf(once);
    if (last.submitter !== submitter || performance.now() > last.until) {
      const random = crypto.getRandomValues(new Uint32Array(4)).join("-");
      last = { submitter, token: unanswered.get(submitter) ?? `${serverProcess}_${random}` };
    }
    last.until = Infinity;
    unanswered.set(submitter, last.token);
    return last.token;
  }

  // A restarted server turns away a token of the process before it. The next press has one of the new process.
  async function posted(submitter, address, options) {
    const [response, page] = await fetched(address, { method: "POST", ...options });
    unanswered.delete(submitter);
    const once = page.querySelector("#restarted [name=once]");
    if (once) [last, serverProcess] = [{}, processOf(once)];
    return [response, page];
  }

  // The second click of a double click may land on whatever the answer to the first has put there, on this page or the next.
  let justAnswered = kept || notice.hasChildNodes();
  document.addEventListener("click", (event) => {
    justAnswered &&= event.detail > 1;
    if (event.detail < 2 || !(justAnswered || event.target.closest("button")?.form?.elements.once)) return;
    event.preventDefault();
    event.stopPropagation();
  }, { capture: true });
  document.addEventListener("keydown", (event) => {
    if (event.repeat && event.key === "Enter" && event.target.form?.elements.once) event.preventDefault();
  });

  // Each of these gives the reason if the form was turned away.
  async function postInPlace(form, submitter, address, body) {
    const [response, page] = await posted(submitter, address, { body });
    posts += 1;
    last.until = performance.now() + REPEAT_MS;
    if (form === clock && response.redirected) return void refresh();
    if (reasonOf(page) || !page.getElementById("notice")) return reasonOf(page) || `The server answered ${response.status}`;
    renew(page, "#notice, [data-answer], [data-live]");
    toast();
  }

  async function postAndLeave(form, submitter, address, body) {
    const focused = document.activeElement;
    main.inert = leaving = true;  // Whatever was typed from now on would be lost.
    try {
      const [response, page] = await posted(submitter, address, { body, headers: { Prefer: "return=minimal" } });
      if (response.status !== 204) return reasonOf(page) || `The server answered ${response.status}`;
      form.dispatchEvent(new Event("answered"));
      location.assign(response.headers.get("Location") + new URL(address, location).hash);
    } finally {
      main.inert = false;
      focused.focus({ preventScroll: true });
    }
  }

  const pressed = new WeakSet();
  document.addEventListener("submit", async (event) => {
    const { target: form, submitter } = event;
    if (form.getAttribute("method") !== "post") return;
    event.preventDefault();
    const { back, once, question } = form.elements;
    if (pressed.has(submitter) || (question && !confirm(question.value))) return;
    const fields = new FormData(form, submitter);
    fields.delete("question");
    if (back) fields.set("back", document.body.dataset.here || "/");
    if (once) fields.set("once", tokenFor(submitter, once));
    const body = form.enctype === "multipart/form-data" ? fields : new URLSearchParams(fields);
    const post = form.hasAttribute("data-async") ? postInPlace : postAndLeave;
    pressed.add(submitter);
    submitter.ariaBusy = true;
    const file = fields.get("file")?.name ? ", or the file has changed since it was chosen" : "";
    const reason = await post(form, submitter, form.getAttribute("action"), body).catch(() => `The server does not answer${file}`);
    pressed.delete(submitter);
    submitter.ariaBusy = null;
    if (!reason) return;
    leaving = false;
    for (const earlier of document.querySelectorAll("[data-outcome]")) earlier.hidden = true;
    say(reason);
  });

  // Such a choice holds only once its page has come, and the user may yet refuse to leave this one.
  document.addEventListener("change", ({ target }) => {
    if (!target.hasAttribute("data-submit")) return;
    target.form.requestSubmit();
    target.form.reset();
  });

  // A hidden tab gives up its connection, since a browser has only six for a server.
  let ticks;
  function listen() {
    ticks?.close();
    if (document.hidden) return;
    let lost = 0;
    ticks = new EventSource("/ticks");
    ticks.onmessage = ({ data }) => {
      const tick = JSON.parse(data);
      lost = 0;
      for (const part of ["time", "zone", "date"]) face(part, tick[part]);
      face("pace", tick.speed ? `${tick.speed}×` : "Paused");
      clock.querySelector(".face").className = tick.speed ? "face running" : "face";
      for (const button of clock.elements.speed) button.ariaPressed = Number(button.value) === tick.speed;
      refresh();
    };
    ticks.onerror = () => {
      if ((lost += 1) < 3) return;
      face("pace", "No server");
      clock.querySelector(".face").className = "face lost";
      ticks.close();
      setTimeout(listen, 3000);
    };
  }
  document.addEventListener("visibilitychange", listen);
  document.addEventListener("refresh", refresh);
  addEventListener("pagehide", () => ticks?.close());
  addEventListener("pageshow", ({ persisted }) => {
    if (!persisted) return;
    [last, leaving] = [{}, false];
    listen();
  });
  listen();
})();
