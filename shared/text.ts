const encoder = new TextEncoder();

export function isAscii(text: string): boolean {
  return !/[\u0080-\uffff]/.test(text);
}

export function utf8Length(text: string): number {
  return isAscii(text) ? text.length : encoder.encode(text).length;
}

/** The UTF-8 bytes of `text`, one character a byte. */
export function toByteString(text: string): string {
  return isAscii(text) ? text : String.fromCharCode(...encoder.encode(text));
}

/** Quotes a user's text for an error message, escaped and cut short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}...` : text);
}
