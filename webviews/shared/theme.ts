export interface Theme {
  isDark: boolean;
  text: string;
  font: string;
}

export function currentTheme(): Theme {
  const { color, fontFamily } = getComputedStyle(document.body);
  return { isDark: !document.body.dataset.vscodeThemeKind?.endsWith("light"), text: color, font: fontFamily };
}

export function onThemeChange(handle: () => void): void {
  new MutationObserver(handle).observe(document.body, {
    attributeFilter: ["data-vscode-theme-id", "data-vscode-theme-kind"],
  });
}
