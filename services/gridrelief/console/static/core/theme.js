// Light or dark: the system's choice, until the user picks the other.

const KEY = "gridrelief.theme";
const page = document.documentElement.dataset;

page.theme = localStorage.getItem(KEY) ?? "";

export function switchTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (page.theme || system) === "dark" ? "light" : "dark";
  page.theme = next === system ? "" : next;
  localStorage.setItem(KEY, page.theme);
}
