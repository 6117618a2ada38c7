// Keeps a page fresh. An event either brings a part ready drawn, or tells the page to ask whether it has changed.
// benchmarks/pages.py models this file and stream.js, so change it with them.

import { isTyping, morph, takeToken } from "./morph.js";
import { jittered, listen } from "./stream.js";

const POLL_EVERY = 5000; // only while there is no stream
const LEAST_BETWEEN_CHECKS = 2000;
const ANSWER_WITHIN = 30000;
const LONGEST_BACKING_OFF = 4; // times what the server asks for
const OVERDUE_AFTER = 2; // checks shed in a row

const main = document.getElementById("main");
const userOf = (page) => Number(page.querySelector("[data-user]")?.dataset.user);
const show = (banner, isShown) => (document.getElementById(banner).hidden = !isShown);

let user = userOf(document);
let wanted = document.cloneNode(true); // the page as it would be if nothing on it were in use
let drawn = Number(main.dataset.drawn); // by the server's clock: it holds every change before this
let pulse = main.dataset.pulse;
let isSignedOut = false;
let isBlind = false;
let isStale = false;
let ahead = 0; // the server's clock less ours
const shared = { parts: {}, unread: null };
const checks = { timer: null, due: Infinity, last: 0, isUnderWay: false, isOwed: false, shed: 0 };

function parse(html, endOf) {
  const page = new DOMParser().parseFromString(html, "text/html");
  for (const timer of page.querySelectorAll("[role=timer]")) timer.dataset.ends = endOf(timer);
  return page;
}

function setUnread(count) {
  const link = wanted.querySelector(`#navigation a[href="${main.dataset.inbox}"]`);
  const badge = Object.assign(wanted.createElement("span"), { className: "count", textContent: count });
  link?.replaceChildren(link.firstChild.data.trim(), ...(count ? [" ", badge] : []));
}

function draw(options) {
  for (const place of wanted.querySelectorAll("[data-part]")) {
    const part = shared.parts[place.dataset.part];
    const endOf = (timer) => Date.parse(timer.dateTime) - ahead;
    if (part?.at > drawn) place.replaceWith(parse(part.html, endOf).body.firstElementChild);
  }
  if (shared.unread?.at > drawn) setUnread(shared.unread.count);
  morph(document.querySelector("header"), wanted.querySelector("header"), options);
  isStale = morph(main, wanted.getElementById("main"), options);
  show("stale", isStale && !isSignedOut);
  document.title = wanted.title;
  document.dispatchEvent(new Event("redrawn"));
}

function take(fresh, isAllowed) {
  const isOwn = userOf(fresh) === user;
  isSignedOut = !isOwn && isTyping();
  show("signed-out", isSignedOut);
  if (!(isOwn && isAllowed) && isTyping()) {
    pulse = "none"; // no page has this pulse, so the first check after a sign-in brings the whole page
    show("stale", isOwn);
    return;
  }
  if (!isOwn) Object.assign(shared, { parts: {}, unread: null });
  [wanted, user] = [fresh, userOf(fresh)];
  ({ pulse } = fresh.getElementById("main").dataset);
  drawn = Number(fresh.getElementById("main").dataset.drawn);
  draw({ force: !(isOwn && isAllowed) });
  takeToken(fresh);
}

// Gives how soon to check again.
async function ask() {
  const signal = AbortSignal.timeout(ANSWER_WITHIN);
  const headers = { "X-Pulse": pulse, ...(checks.shed >= OVERDUE_AFTER && { "X-Overdue": "1" }) };
  const response = await fetch(location.href, { headers, signal });
  checks.shed = response.headers.has("X-Shed") ? checks.shed + 1 : 0;
  if (checks.shed) {
    const seconds = response.headers.get("Retry-After") * Math.min(checks.shed, LONGEST_BACKING_OFF);
    return 1000 * seconds * (1 + Math.random());
  }
  if (response.status === 204) drawn = Number(response.headers.get("X-Drawn"));
  else if (response.ok || [403, 404].includes(response.status)) {
    take(parse(await response.text(), (timer) => Date.now() + Number(timer.dataset.left)), response.ok);
  } else throw new Error(response.statusText);
  return restingTime();
}

const restingTime = () => jittered(isBlind || isSignedOut ? POLL_EVERY : 1000 * main.dataset.every);

async function check() {
  checks.due = Infinity;
  checks.isOwed = document.hidden || checks.isUnderWay;
  if (checks.isOwed || !pulse) return;
  checks.isUnderWay = true;
  const wait = await ask().catch(() => null);
  show("offline", wait === null);
  Object.assign(checks, { isUnderWay: false, last: Date.now() });
  checkIn(checks.isOwed && !checks.shed ? 0 : (wait ?? jittered(POLL_EVERY)));
}

// A check that is already due sooner serves for this too.
function checkIn(milliseconds) {
  const due = Math.max(Date.now() + milliseconds, checks.last + LEAST_BETWEEN_CHECKS);
  if (!pulse || due >= checks.due) return;
  clearTimeout(checks.timer);
  Object.assign(checks, { due, timer: setTimeout(check, due - Date.now()) });
}

function hear(event) {
  if ("blind" in event) {
    isBlind = event.blind;
    if (isBlind) checkIn(jittered(POLL_EVERY));
  }
  const isUserUnexpected = event.user && (isSignedOut ? event.user === user : event.user !== user);
  if (event.ended || isUserUnexpected) checkIn(jittered(500));
  if (event.user !== user) return;
  for (const topic of ["", main.dataset.topic]) {
    const wake = event.woken?.[topic];
    if (wake?.at > drawn && !checks.shed) checkIn(Math.random() * 1000 * wake.spread);
  }
  ahead = event.ahead ?? ahead;
  Object.assign(shared.parts, event.parts);
  shared.unread = event.unread ?? shared.unread;
  if (event.parts || event.unread) draw();
}

if (pulse || document.querySelector("[data-part]")) {
  listen(main.dataset.events, user, hear);
  checkIn(restingTime());
  document.addEventListener("visibilitychange", () => checks.isOwed && checkIn(0));
  for (const change of ["offline", "online"]) addEventListener(change, () => checkIn(0));
  // What was left because it was in use is brought up to date when it is let go.
  document.addEventListener("selectionchange", () => isStale && getSelection().isCollapsed && draw());
  document.addEventListener("focusout", () => isStale && setTimeout(draw));
  document.addEventListener("toggle", ({ target }) => target.matches(".menu:not([open])") && draw(), true);
}
