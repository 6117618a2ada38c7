// Countdowns, menus, and the small helps of forms.
"use strict";

function tick() {
  for (const timer of document.querySelectorAll("[data-left]")) {
    // The server says how long is left. The reader's clock only measures the time since.
    timer.dataset.ends ??= Date.now() + Number(timer.dataset.left);
    const left = Math.max(0, timer.dataset.ends - Date.now());
    const seconds = Math.floor(left / 1000);
    const two = (number) => String(number).padStart(2, "0");
    const text = left ? `${Math.floor(seconds / 3600)}:${two(Math.floor(seconds / 60) % 60)}:${two(seconds % 60)}` : "Closed";
    if (timer.textContent !== text) timer.textContent = text;
    timer.classList.toggle("soon", seconds < 60);
  }
}
tick();
setInterval(tick, 250);
document.addEventListener("redrawn", tick);

// On a phone the tabs are one row that scrolls.
function showCurrentTabs() {
  for (const tab of document.querySelectorAll(".tabs [aria-current]")) {
    const row = tab.parentElement;
    row.scrollLeft = tab.offsetLeft - row.offsetLeft - (row.clientWidth - tab.offsetWidth) / 2;
  }
}
showCurrentTabs();

// An amount whose currency is chosen on the same form shows the current choice.
document.addEventListener("change", (event) => {
  for (const amount of document.querySelectorAll(`[data-unit-from="${CSS.escape(event.target.id)}"]`)) {
    amount.nextElementSibling.textContent = event.target.value;
  }
});

// One box ticks, or clears, every line of its table.
document.addEventListener("change", (event) => {
  if (!event.target.matches("[data-tick-all]")) return;
  for (const box of event.target.closest("[data-ticks]").querySelectorAll("tbody [type=checkbox]")) {
    box.checked = event.target.checked;
  }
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
