/** JSON leaves these raw, and a terminal would act on some of them. */
const UNESCAPED_CONTROLS = /[\u007f-\u009f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

/** The same JSON, safe to show on a terminal. */
export function escapeControls(json: string): string {
  return json.replace(UNESCAPED_CONTROLS, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** One line of JSON. A bigint is a number where that is exact, and otherwise a string of digits. */
export function jsonLine(value: unknown): string {
  const exactly = (_key: string, each: unknown): unknown => {
    if (typeof each !== 'bigint') return each;
    return Number.isSafeInteger(Number(each)) ? Number(each) : String(each);
  };
  return escapeControls(JSON.stringify(value, exactly));
}
