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
const MAY_HAVE_ALTERED_NUMBER =
  /(?:^|[:,[])\s*(?:-0|-?[\d.]{16}|-?[\d.]+[eE]|-?\d+\.(?:\d*0(?!\d)|0{6}))/;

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

/** Whether two texts are the same JSON, whatever their order of fields and spelling of numbers. */
export function isSameJson(a: JsonText, b: JsonText): boolean {
  return a === b || isSame(parseExactly(a), parseExactly(b));
}

function isSame(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  const [x, y] = [a, b].map((one) => (typeof one === 'number' ? `${one}` : numberSource(one)));
  if (x !== undefined || y !== undefined) {
    return x !== undefined && y !== undefined && canonicalNumber(x) === canonicalNumber(y);
  }
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  const names = Object.keys(a);
  if (Array.isArray(a) !== Array.isArray(b) || names.length !== Object.keys(b).length) return false;
  return names.every(
    (name) => Object.hasOwn(b, name) && isSame(Reflect.get(a, name), Reflect.get(b, name)),
  );
}

/** Significant digits and a power of ten. */
function canonicalNumber(text: string): string {
  const [, sign = '', whole = '', fraction = '', exponent = '0'] =
    /^(-?)(\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i.exec(text) ?? [];
  const digits = (whole + fraction).replace(/^0+/, '');
  let length = digits.length;
  while (digits[length - 1] === '0') length--;
  const power = Number(exponent) - fraction.length + digits.length - length;
  return length === 0 ? '0' : `${sign}${digits.slice(0, length)}e${power}`;
}
