import { closest } from 'fastest-levenshtein';
import { invalid } from '../answer.ts';
import { LIMITS } from '../limits.ts';
import { quote, utf8Length } from '../text.ts';

export function isNamespace(name: string): boolean {
  return /^[a-z0-9_-]{1,64}$/.test(name);
}

export function checkNamespace(namespace: string): string {
  if (isNamespace(namespace)) return namespace;
  throw invalid(`The namespace ${quote(namespace)} is not 1 to 64 of a-z, 0-9, "_" and "-".`);
}

export function percentDecode(text: string, subject: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw invalid(`${subject} ${quote(text)} is not percent-encoded UTF-8. Write "%" as "%25".`);
  }
}

/** Checks what names and prefixes of names have in common. */
function checkCharacters(text: string, subject: string): void {
  const bytes = utf8Length(text);
  if (bytes > LIMITS.nameBytes) {
    throw invalid(`${subject} is ${bytes} bytes long, and the limit is ${LIMITS.nameBytes}.`);
  }
  if (/[\p{Control}\p{Surrogate}]/u.test(text)) {
    throw invalid(`${subject} ${quote(text)} has a control character or a lone surrogate.`);
  }
}

/** A name, with its leading `_word/` apart. A token's prefix matches `rest`. */
export interface SplitName {
  word: string | undefined;
  rest: string;
}

function split(text: string, knownWords: readonly string[]): SplitName {
  const [, word, rest = text] = /^_([^/]+)\/(.*)$/su.exec(text) ?? [];
  if (word === undefined || knownWords.includes(word)) return { word, rest };
  const hint = knownWords.length === 0 ? '' : ` Did you mean "_${closest(word, knownWords)}/"?`;
  throw invalid(`A leading "_word/" is reserved, and ${quote(`_${word}/`)} is not known.${hint}`);
}

/** For keys, decisions and journals, where a leading `_word/` means nothing. */
export function checkPlainName(name: string): string {
  checkCharacters(name, 'The name');
  if (name === '') throw invalid('The name is empty.');
  if (/(?:^|\/)\.\.?(?:\/|$)/.test(name)) {
    throw invalid(`The name ${quote(name)} has a "." or ".." segment, which URLs cannot carry.`);
  }
  return name;
}

export function checkPlainPrefix(prefix: string): string {
  checkCharacters(prefix, 'The prefix');
  return prefix;
}

export function checkName(name: string, knownWords: readonly string[] = []): SplitName {
  const parts = split(checkPlainName(name), knownWords);
  if (parts.rest === '') throw invalid('The name is empty.');
  return parts;
}

export function checkPrefix(prefix: string, knownWords: readonly string[] = []): SplitName {
  return split(checkPlainPrefix(prefix), knownWords);
}

export function checkMemberId(id: string, subject: string): string {
  if (/^[^\p{Control}\p{Surrogate}]+$/u.test(id)) return id;
  throw invalid(`${subject} must not be empty, or have control characters.`);
}
