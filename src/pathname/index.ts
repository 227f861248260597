export type { LogicalHost, LogicalHosts } from './logical.js';
export { type MergeContext, mergePathnames, readPathname, workingDirectoryPathname } from './merge.js';
export {
  checkText,
  endsInDot,
  extendedText,
  joinedText,
  type PartialPathname,
  parsePath,
  parsePathname,
  splitHost,
} from './parse.js';
export * from './pathname.js';
export { parseTranslations } from './translations.js';
export { decodeUrlPath, isUrl, splitUrl } from './url.js';
export * from './versions.js';
export {
  fixedPart,
  isWild,
  isWildName,
  literalName,
  literalPathname,
  matchName,
  quotedName,
  quotedPathname,
  translateWildcards,
  WILD_INFERIORS,
} from './wildcards.js';
