// The review queue's "tick all" box.

const all = document.getElementById("tick-all");

if (all) {
  all.parentElement.hidden = false;
  all.addEventListener("change", () => {
    for (const box of document.querySelectorAll("input[name=deposit]")) box.checked = all.checked;
  });
}
