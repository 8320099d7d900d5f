// Charts are set up once, so a live page that gains or loses one is loaded afresh.
new MutationObserver(() => location.reload()).observe(document.getElementById("charts"), { childList: true });
