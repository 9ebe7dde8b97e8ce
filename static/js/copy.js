// A Copy button beside each link that somebody has to pass on.

async function copy(text) {
  getSelection().selectAllChildren(text);
  try {
    await navigator.clipboard.writeText(text.textContent);
    return true;
  } catch {
    return document.execCommand("copy"); // The clipboard API needs HTTPS, and the browser's leave.
  }
}

for (const row of document.querySelectorAll(".copyable")) {
  const button = row.querySelector("button");
  button.hidden = false;
  button.addEventListener("click", async () => {
    const isCopied = await copy(row.querySelector("code"));
    for (const status of document.querySelectorAll(".copyable [role=status]")) status.textContent = "";
    if (isCopied) row.querySelector("[role=status]").textContent = button.dataset.copied;
  });
}
