// Keeps a served page current. /ticks says when something may have changed; the page then fetches itself, and
// brings each element that has an id and data-live into line with the answer. Everything works without this script.
//
// A form with data-async is posted without leaving the page. After it, the elements with data-answer are renewed too.
(() => {
  "use strict";

  const [REST_MS, LONGEST_REST_MS] = [400, 2000];
  const clock = document.getElementById("clock");
  const face = (part, text) => { clock.querySelector(`[data-face=${part}]`).textContent = text; };

  // Changes only what differs, so that focus, selection, scrolling and what is being typed all stay.
  function morph(old, fresh) {
    if (old.nodeName !== fresh.nodeName || old.id !== fresh.id) return old.replaceWith(fresh);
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
    for (const old of document.querySelectorAll(selector)) {
      const fresh = page.getElementById(old.id);
      if (fresh) morph(old, fresh);
    }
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

  let [stale, busy, posts] = [false, false, 0];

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
        if (page.getElementById("reason")) {  // What it showed is gone, as after a reset.
          say(page.getElementById("reason").textContent);
          document.body.dataset.here = "";
          break;
        }
        if (before !== posts || here !== document.body.dataset.here) stale = true;
        else if (response.ok) renew(page, "[data-live]");
      } catch {
        // The clock says that the server is gone.
      }
      await new Promise((done) => setTimeout(done, Math.min(LONGEST_REST_MS, Math.max(REST_MS, 2 * (performance.now() - began)))));
    }
    busy = false;
  }

  function say(text) {
    const notice = Object.assign(document.createElement("p"), { className: "notice bad", textContent: text });
    document.getElementById("notice").replaceChildren(notice);
    toast();
  }

  // What a form says without leaving the page floats, since the top of the page may be out of sight.
  let fading;
  function toast() {
    const notice = document.getElementById("notice");
    notice.className = "toast";
    clearTimeout(fading);
    fading = setTimeout(() => notice.replaceChildren(), 8000);
  }

  document.addEventListener("submit", async (event) => {
    const { target: form, submitter } = event;
    if (form.dataset.confirm && !confirm(form.dataset.confirm)) return event.preventDefault();
    if (!form.hasAttribute("data-async")) return;
    event.preventDefault();
    if (submitter?.ariaBusy) return;
    if (form.elements.back) form.elements.back.value = document.body.dataset.here || "/";
    const body = new URLSearchParams(new FormData(form, submitter));
    submitter?.setAttribute("aria-busy", "true");
    try {
      const address = submitter?.getAttribute("formaction") ?? form.getAttribute("action");
      const [response, page] = await fetched(address, { method: "POST", body });
      posts += 1;
      const reason = page.getElementById("reason");
      if (form === clock && response.redirected) refresh();
      else if (reason || !page.getElementById("notice")) say(reason?.textContent ?? `The server answered ${response.status}`);
      else {
        renew(page, "#notice, [data-answer], [data-live]");
        toast();
      }
    } catch {
      say("The server does not answer");
    }
    submitter?.removeAttribute("aria-busy");
  });

  document.addEventListener("change", ({ target }) => {
    if (target.hasAttribute("data-submit")) target.form.requestSubmit();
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
  addEventListener("pageshow", ({ persisted }) => persisted && listen());
  listen();
})();
