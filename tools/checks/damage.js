// fast-check arbitraries that spoil good input a little.
import fc from 'fast-check';

const edits = (piece) => fc.array(fc.tuple(fc.nat(), fc.nat(8), piece), { minLength: 1, maxLength: 4 });

const EDGE_WORDS = ['00000000', '00000001', '00000100', '7fffffff', '80000000', 'fffffffc', 'ffffffff'];
const bytePiece = fc.oneof(
  fc.uint8Array({ maxLength: 8 }),
  fc.constantFrom(...EDGE_WORDS.map((word) => Buffer.from(word, 'hex'))),
);

/** Good samples with a few bytes replaced, added or cut: these get further into a parser than noise does. */
export function damagedBytes(samples) {
  return fc.tuple(fc.constantFrom(...samples), edits(bytePiece)).map(([sample, changes]) =>
    changes.reduce((bytes, [place, cut, piece]) => {
      const inPlace = cut > 4;
      const start = (place % (bytes.length + 1)) & (inPlace ? ~3 : ~0);
      return Buffer.concat([bytes.subarray(0, start), piece, bytes.subarray(start + (inPlace ? piece.length : cut))]);
    }, sample),
  );
}

const textPiece = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 4 }),
  fc.constantFrom(...'"\\\n\r\t\0 ()*,.:;/~#=-', ''),
);

/** The same for text. */
export function damagedText(samples) {
  return fc.tuple(fc.constantFrom(...samples), edits(textPiece)).map(([sample, changes]) =>
    changes.reduce((text, [place, cut, piece]) => {
      const start = place % (text.length + 1);
      return text.slice(0, start) + piece + text.slice(start + cut);
    }, sample),
  );
}
