// A page that nobody rewrites would go on saying that all is well.
const stale = document.getElementById("stale");
if (stale) stale.hidden = Date.now() < Date.parse(stale.dataset.due) + 3600e3;

// On paper, every alert is open.
addEventListener("beforeprint", () => { for (const alert of document.querySelectorAll("details")) alert.open = true; });
document.body.dataset.drawn = "yes";
