"use strict";
const one = (selector, within = document) => within.querySelector(selector);
let unsaved = false;

const groups = [...document.querySelectorAll("section")].map((section) => {
  const files = [...section.querySelectorAll("figure")].map((figure) => {
    const facts = JSON.parse(figure.dataset.file);
    return { ...facts, figure, ticked: facts.goes, apart: false };
  });
  return { section, files, keeper: files[0] };
});

// A file was judged spare beside the first keeper, and that says nothing about another one.
const isSpare = (group, file) => file.spare && group.keeper.digest === group.files[0].digest;
const canGo = (group, file) => file !== group.keeper && !file.fixed && !file.apart;

// One file can be among copies and in a stack.
const appearances = new Map();
for (const group of groups) {
  for (const file of group.files) appearances.set(file.path, [...(appearances.get(file.path) ?? []), { group, file }]);
}

function fateOf(group, file) {
  if (!file.ticked && appearances.get(file.path).some((other) => other.file.ticked)) {
    return ["goes", file === group.keeper ? "keeper here; goes in another group" : "goes in another group"];
  }
  if (file === group.keeper) return ["keeps", "keeper"];
  if (file.apart) return ["unrelated", "not a copy"];
  if (file.ticked) return ["goes", isSpare(group, file) ? "goes: spare" : "goes: your choice"];
  return ["", isSpare(group, file) ? "stays: spare" : "stays"];
}

function draw(group) {
  for (const file of group.files) {
    const { figure } = file;
    // The reasons were given for the first keeper.
    for (const why of figure.querySelectorAll(".why")) why.hidden = group.keeper !== group.files[0];
    [figure.className, one(".fate", figure).textContent] = fateOf(group, file);
    Object.assign(one(".drop", figure), { checked: file.ticked, disabled: !canGo(group, file) });
    Object.assign(one(".apart", figure), { checked: file.apart, disabled: file.digest === group.keeper.digest });
    one(".keeper", figure).checked = file === group.keeper;
  }
}

function sizeText(size) {
  const units = ["bytes", "kB", "MB", "GB", "TB"];
  while (size >= 1000 && units.length > 1) (size /= 1000), units.shift();
  return `${size.toFixed(units[0] === "bytes" ? 0 : 1)} ${units[0]}`;
}

function count() {
  const going = groups.flatMap((group) => group.files.filter((file) => file.ticked));
  const bytes = going.reduce((sum, file) => sum + file.bytes, 0);
  one("#total").textContent = `${going.length.toLocaleString("en")} ticked, ${sizeText(bytes)}`;
}

function makeKeeper(group, keeper) {
  for (const file of group.files) {
    const keepsItsTick = file.dropped || keeper.digest === group.keeper.digest || file.digest === keeper.digest;
    file.ticked &&= file !== keeper && keepsItsTick;
    file.apart = false;
  }
  group.keeper = keeper;
}

function compare(group, at) {
  const dialog = one("dialog");
  const turn = (step) => {
    at = (at + step + group.files.length) % group.files.length;
    const { figure, path } = group.files[at];
    const picture = Object.assign(one("img", figure).cloneNode(), { onclick: () => turn(1) });
    dialog.replaceChildren(picture, `${one(".fate", figure).textContent} · ${path} · ← → flips, Esc closes`);
  };
  dialog.onkeydown = (event) => turn({ ArrowLeft: -1, ArrowRight: 1 }[event.key] ?? 0);
  turn(0);
  dialog.showModal();
}

function changed(changedGroups) {
  const files = changedGroups.flatMap((group) => group.files);
  new Set(files.flatMap((file) => appearances.get(file.path).map(({ group }) => group))).forEach(draw);
  count();
  unsaved = true;
}

for (const group of groups) {
  group.files.forEach((file, at) => {
    one("img", file.figure).onclick = () => compare(group, at);
    file.figure.onchange = ({ target }) => {
      if (target.matches(".keeper")) makeKeeper(group, file);
      else if (target.matches(".apart")) Object.assign(file, { apart: target.checked, ticked: false });
      else Object.assign(file, { ticked: target.checked, dropped: target.checked && !isSpare(group, file) });
      changed([group]);
    };
  });
  draw(group);
}
count();

const ofTheRelation = (file) => ["", file.relation].includes(one("#relation").value);

one("#folder").oninput = one("#relation").onchange = () => {
  const wanted = one("#folder").value.toLowerCase();
  for (const { section, files } of groups) {
    section.hidden = !files.some((file) => file.path.toLowerCase().includes(wanted)) || !files.some(ofTheRelation);
  }
};

function tickShown(ticked) {
  const shown = groups.filter((group) => !group.section.hidden);
  for (const group of shown) {
    for (const file of group.files.filter(ofTheRelation)) {
      if (!ticked || (canGo(group, file) && isSpare(group, file))) file.ticked = ticked;
    }
  }
  changed(shown);
}
one("#spares").onclick = () => tickShown(true);
one("#none").onclick = () => tickShown(false);

// "accept" holds only while the file is still spare; "drop" is the user's decision, and always holds.
function choiceFor(group, file) {
  if (file.apart) return "not_copies";
  if (file.ticked) return isSpare(group, file) && !file.dropped ? "accept" : "drop";
  return file.goes || group.keeper !== group.files[0] ? "keep" : null;
}

function decisions() {
  const key = ({ path, digest }) => ({ path, digest });
  const decided = groups.map((group) => ({
    keeper: key(group.keeper),
    files: group.files
      .filter((file) => file !== group.keeper && choiceFor(group, file))
      .map((file) => ({ ...key(file), choice: choiceFor(group, file) })),
  }));
  return { ...JSON.parse(one("header").dataset.head), groups: decided.filter((group) => group.files.length) };
}

one("#save").onclick = () => {
  const href = URL.createObjectURL(new Blob([JSON.stringify(decisions(), null, 1)], { type: "application/json" }));
  Object.assign(document.createElement("a"), { href, download: "fcdb-decisions.json" }).click();
  unsaved = false;
};
one("dialog").onclick = ({ target }) => target.close?.();
addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
