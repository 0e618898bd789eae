/** JSON that is carried and stored as text. */
export type JsonText = string;

/** JSON source text access: in V8, and not yet in TypeScript's library. */
interface SourceAwareJson {
  parse(
    text: string,
    reviver: (key: string, value: unknown, context: { source?: string }) => unknown,
  ): unknown;
  rawJSON(text: string): unknown;
  isRawJSON(value: unknown): value is { rawJSON: string };
}

/** Many digits, an exponent, a trailing zero, a tiny fraction or minus zero. A reviver is slow. */
const MAY_HAVE_ALTERED_NUMBER = /[\d.]{16}|\d[eE]|\.\d*0(?!\d)|\.0{6}|-0/;

const json = JSON as unknown as SourceAwareJson;

/**
 * Parses JSON such that `JSON.stringify` writes every number as it was written. A number that
 * a double would alter, like 9007199254740993, becomes an opaque object.
 */
export function parseExactly(text: JsonText): unknown {
  if (!MAY_HAVE_ALTERED_NUMBER.test(text)) return JSON.parse(text);
  return json.parse(text, (_key, value, { source }) => {
    const isAltered = typeof value === 'number' && source !== undefined && source !== `${value}`;
    return isAltered ? json.rawJSON(source) : value;
  });
}

/** The source of a number that `parseExactly` kept as written. */
export function numberSource(value: unknown): string | undefined {
  return json.isRawJSON(value) ? value.rawJSON : undefined;
}

/** How deep arrays and objects nest, found without the recursion of a parser. */
export function nestingOf(text: JsonText): number {
  let depth = 0;
  let deepest = 0;
  let isInString = false;
  for (let index = 0; index < text.length; index++) {
    const character = text[index];
    if (character === '"') {
      isInString = !isInString;
    } else if (isInString) {
      if (character === '\\') index++;
    } else if (character === '{' || character === '[') {
      deepest = Math.max(deepest, ++depth);
    } else if (character === '}' || character === ']') {
      depth--;
    }
  }
  return deepest;
}
