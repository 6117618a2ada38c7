// Countdowns, and pages that keep themselves fresh without losing what someone is typing.
"use strict";

const deadlines = new WeakMap();

function tick() {
  for (const timer of document.querySelectorAll("[data-left]")) {
    // The server says how long is left. The reader's clock only measures the time since.
    if (!deadlines.has(timer)) deadlines.set(timer, Date.now() + Number(timer.dataset.left));
    const left = Math.max(0, deadlines.get(timer) - Date.now());
    const seconds = Math.floor(left / 1000);
    const two = (number) => String(number).padStart(2, "0");
    timer.textContent = left ? `${Math.floor(seconds / 3600)}:${two(Math.floor(seconds / 60) % 60)}:${two(seconds % 60)}` : "Closed";
    timer.classList.toggle("soon", seconds < 60);
  }
}
tick();
setInterval(tick, 250);

// On a phone the tabs are one row that scrolls.
function showCurrentTabs() {
  for (const tab of document.querySelectorAll(".tabs [aria-current]")) {
    const row = tab.parentElement;
    row.scrollLeft = tab.offsetLeft - row.offsetLeft - (row.clientWidth - tab.offsetWidth) / 2;
  }
}
showCurrentTabs();
document.addEventListener("htmx:afterSettle", showCurrentTabs);

const isPulse = (event) => event.detail.requestConfig?.elt.hasAttribute("data-pulse");
let typing = false;
let kept = null;

document.addEventListener("input", (event) => {
  if (event.target.closest("main form")) typing = true;
});

// An amount whose currency is chosen on the same form shows the current choice.
document.addEventListener("change", (event) => {
  for (const amount of document.querySelectorAll(`[data-unit-from="${CSS.escape(event.target.id)}"]`)) {
    amount.nextElementSibling.textContent = event.target.value;
  }
});

// Someone who is typing must still see an extended deadline, and the same change need not be fetched again.
function takeClockAndPulse(fresh) {
  document.querySelector(".clock")?.replaceChildren(...(fresh.querySelector(".clock")?.childNodes ?? []));
  const headers = fresh.querySelector("[data-pulse]")?.getAttribute("hx-headers");
  if (headers) document.querySelector("[data-pulse]").setAttribute("hx-headers", headers);
}

// Each sign-in brings a new CSRF token, without which the form would be refused.
function takeToken(fresh) {
  const token = fresh.querySelector("[name=csrfmiddlewaretoken]").value;
  for (const field of document.querySelectorAll("[name=csrfmiddlewaretoken]")) field.value = token;
}

const userOf = (page) => page.querySelector("[data-user]")?.dataset.user;

function keepWhatIsTyped(fresh) {
  const signedOut = userOf(fresh) !== userOf(document);
  document.getElementById("signed-out").hidden = !signedOut;
  document.getElementById("stale").hidden = signedOut;
  if (signedOut) {
    // No page has this pulse, so the first poll after a sign-in brings the whole page.
    document.querySelector("[data-pulse]").setAttribute("hx-headers", '{"X-Pulse": "none"}');
  } else {
    takeClockAndPulse(fresh);
    takeToken(fresh);
  }
}

document.addEventListener("htmx:beforeSwap", (event) => {
  if (!isPulse(event) || event.detail.xhr.status !== 200) return;
  if (typing) {
    event.detail.shouldSwap = false;
    keepWhatIsTyped(new DOMParser().parseFromString(event.detail.xhr.responseText, "text/html"));
    return;
  }
  const focused = document.activeElement;
  kept = {
    messages: [...document.getElementById("messages").children],
    open: [...document.querySelectorAll("main details[open][id]")].map((details) => details.id),
    link: focused.closest("main") && focused.getAttribute("href"),
  };
});

document.addEventListener("htmx:afterSwap", (event) => {
  if (!isPulse(event) || !kept) return;
  document.getElementById("messages").prepend(...kept.messages);
  for (const id of kept.open) document.getElementById(id)?.setAttribute("open", "");
  if (kept.link) document.querySelector(`main a[href="${CSS.escape(kept.link)}"]`)?.focus({ preventScroll: true });
  kept = null;
});

document.addEventListener("htmx:afterRequest", (event) => {
  if (isPulse(event)) document.getElementById("offline").hidden = Boolean(event.detail.successful);
});

function addRow(body) {
  const row = body.appendChild(body.lastElementChild.cloneNode(true));
  const inputs = row.querySelectorAll("input, select");
  for (const input of inputs) input.value = "";
  inputs[0].focus();
}

document.addEventListener("click", (event) => {
  if (event.target.closest("[data-add-row]")) addRow(event.target.closest("[data-rows]").querySelector("tbody"));
  if (event.target.closest("[data-print]")) window.print();
  for (const menu of document.querySelectorAll("details.menu[open]")) {
    if (!menu.contains(event.target)) menu.open = false;
  }
});
