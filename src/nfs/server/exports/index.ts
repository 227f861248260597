export { HostNames } from './host-names.js';
export { AllowedHosts, type OnBadRule } from './hosts.js';
export { parseExports, parseExportsText, readExports } from './parse.js';
export {
  type ExportOptions,
  type ExportRequest,
  type ExportRule,
  ExportsError,
  exportRules,
  formatRule,
  namesOtherHosts,
} from './rules.js';
