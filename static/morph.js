// Makes a part of the page equal to a fresh drawing of it, touching only what differs and nothing that is in use.

const typedForms = new WeakSet();
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const TOKEN = "csrfmiddlewaretoken";
const CLOCK_DRIFT = 2000;

function noteTyping(event) {
  const form = event.target.closest("main form");
  if (form) typedForms.add(form);
}
document.addEventListener("input", noteTyping);
document.addEventListener("click", (event) => event.target.closest("[data-add-row]") && noteTyping(event));

export const isTyping = () => [...document.forms].some((form) => typedForms.has(form));

// What a form asks for, and the state of things that it would be sent against. Ids and tokens are new in each drawing.
function purpose(form) {
  const state = ({ type, name, value }) => (type === "hidden" && name !== TOKEN && !UUID.test(value) ? value : "");
  return [...new Set([...form.querySelectorAll("[name]")].map((field) => `${field.name}=${state(field)}`))].join();
}

// Nodes of different kinds are never taken for each other.
function kind(node) {
  if (node.nodeType !== Node.ELEMENT_NODE) return node.nodeName;
  const names = ["id", "data-part", "action"].map((name) => node.getAttribute(name));
  return [node.nodeName, node.classList[0], ...names].join();
}

function describe(node) {
  const heading = node.querySelector?.("[id], form[action], h2");
  return {
    node,
    kind: kind(node),
    content: node.outerHTML ?? node.data,
    landmark: heading && (heading.getAttribute("id") ?? heading.getAttribute("action") ?? heading.textContent),
  };
}

function likeness(old, fresh) {
  if (old.kind !== fresh.kind) return 0;
  if (!old.content.trim()) return 1;
  if (old.node.getAttribute?.("id") || (old.landmark && old.landmark === fresh.landmark)) return 200;
  return old.content === fresh.content ? 100 : 10;
}

// Pairs old children with fresh ones, in order: moving a node would lose its focus and selection. Either may be missing.
function* pairs(oldNodes, freshNodes) {
  const [olds, freshes] = [oldNodes, freshNodes].map((nodes) => [...nodes].map(describe));
  const best = Array.from({ length: olds.length + 1 }, () => new Uint32Array(freshes.length + 1));
  const paired = (i, j) => {
    const score = likeness(olds[i], freshes[j]);
    return score && score + best[i + 1][j + 1];
  };
  for (let i = olds.length - 1; i >= 0; i--) {
    for (let j = freshes.length - 1; j >= 0; j--) best[i][j] = Math.max(paired(i, j), best[i + 1][j], best[i][j + 1]);
  }
  for (let i = 0, j = 0; i < olds.length || j < freshes.length; ) {
    const both = i < olds.length && j < freshes.length;
    if (both && best[i][j] && best[i][j] === paired(i, j)) yield [olds[i++].node, freshes[j++].node];
    else if (both ? best[i][j] === best[i][j + 1] : j < freshes.length) yield [null, freshes[j++].node];
    else yield [olds[i++].node, null];
  }
}

function copyAttributes(old, fresh) {
  const isReaders = (name) => name === "open" && old.matches("details");
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && !isReaders(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value && !isReaders(name)) old.setAttribute(name, value);
  }
}

function setCountdown(old, fresh) {
  const hasDrifted = Math.abs(old.dataset.ends - fresh.dataset.ends) > CLOCK_DRIFT;
  if (old.dateTime !== fresh.dateTime || hasDrifted) {
    old.dateTime = fresh.dateTime;
    old.dataset.ends = fresh.dataset.ends;
  }
}

// Says whether something out of date had to be left. With `force`, nothing is spared.
export function morph(root, freshRoot, { force = false } = {}) {
  const selection = getSelection();
  const range = selection.isCollapsed || force ? null : selection.getRangeAt(0);
  const inUse = (form) => !force && (typedForms.has(form) || form.contains(document.activeElement));
  const held = [...document.forms].filter(inUse);
  const menus = force ? [] : [...document.querySelectorAll("details.menu[open]")];
  const isSelected = (node) => range?.intersectsNode(node) && node.textContent.trim();
  let isStale = false;

  function update(old, fresh) {
    if (old.isEqualNode(fresh) || menus.includes(old)) return;
    if (old.nodeType !== Node.ELEMENT_NODE) {
      if (isSelected(old)) isStale = true;
      else old.data = fresh.data;
    } else if (held.includes(old)) {
      isStale ||= purpose(old) !== purpose(fresh);
    } else if (old.matches("[role=timer]")) {
      setCountdown(old, fresh);
    } else if (old.matches("#messages")) {
      old.append(...[...fresh.children].map((message) => document.adoptNode(message)));
    } else if (!old.matches("[data-chart]")) {
      copyAttributes(old, fresh);
      updateChildren(old, fresh);
    }
  }

  function updateChildren(parent, freshParent) {
    let next = parent.firstChild;
    for (const [old, fresh] of [...pairs(parent.childNodes, freshParent.childNodes)]) {
      if (old) next = old.nextSibling;
      if (old && fresh) update(old, fresh);
      else if (fresh) parent.insertBefore(document.importNode(fresh, true), next);
      else if (isSelected(old) || [...held, ...menus].some((kept) => old.contains(kept))) isStale = true;
      else old.remove();
    }
  }

  update(root, freshRoot);
  return isStale;
}

// Each sign-in brings a new CSRF token, without which a form that was left alone would be refused.
export function takeToken(fresh) {
  const token = fresh.querySelector(`[name=${TOKEN}]`)?.value;
  if (token) for (const field of document.querySelectorAll(`[name=${TOKEN}]`)) field.value = token;
}
