// The package page: says so when an image cannot be shown, and never leaves one file's verdict beside another file.

document.addEventListener(
  "error",
  ({ target }) => {
    if (!target.matches?.(".preview > img")) return;
    target.hidden = true;
    target.nextElementSibling.hidden = false;
  },
  true,
);

document.getElementById("check-file")?.addEventListener("change", ({ target }) => {
  target.setCustomValidity(target.files[0]?.size > target.dataset.limit ? target.dataset.refusal : "");
  document.getElementById("verdict").replaceChildren();
});
