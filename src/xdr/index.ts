/** The types of RFC 4506, used as `xdr.struct({ size: xdr.uint })`. All of this is public. */
export { type Codec, decode, encode, type Infer } from './codec.js';
export { array, fixedArray, list, optional, recursive } from './containers.js';
export {
  bool,
  double,
  enumeration,
  fixedOpaque,
  float,
  hyper,
  identifier,
  int,
  nothing,
  opaque,
  quadruple,
  quantity,
  string,
  uhyper,
  uint,
} from './scalars.js';
export { type Fields, type Struct, struct, type Union, union } from './structures.js';
