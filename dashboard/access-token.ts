import { byId, setText } from './dom.ts';

const STORAGE_KEY = 'tessera-token';

export function storedToken(): string | undefined {
  try {
    return sessionStorage.getItem(STORAGE_KEY) ?? undefined;
  } catch {
    // The browser blocks storage, which a server without a secret does not need.
    return undefined;
  }
}

export function askForToken(whyRefused: string): void {
  const dialog = byId('token-dialog', HTMLDialogElement);
  // The first refusal stops the other calls, perhaps before their causes have been read.
  if (dialog.open) return;
  if (storedToken() !== undefined) setText(byId('token-error', HTMLElement), whyRefused);
  dialog.showModal();
}

/** Both controls load the page again, so nothing that one token read stays under another. */
export function startTokenControls(): void {
  const dialog = byId('token-dialog', HTMLDialogElement);
  // There is nothing to see without a token, so Escape does not leave a dead page.
  dialog.addEventListener('close', () => dialog.showModal());

  byId('token-form', HTMLFormElement).addEventListener('submit', (event) => {
    event.preventDefault();
    try {
      sessionStorage.setItem(STORAGE_KEY, byId('token', HTMLInputElement).value.trim());
      location.reload();
    } catch {
      setText(byId('token-error', HTMLElement), 'The browser does not let this page store it.');
    }
  });

  const forget = byId('forget-token', HTMLButtonElement);
  forget.hidden = storedToken() === undefined;
  forget.addEventListener('click', () => {
    sessionStorage.removeItem(STORAGE_KEY);
    location.reload();
  });
}
