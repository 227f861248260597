/** The work that may wait for a disk. It runs in the disk pool, whose threads share the server's descriptors. */
export { setAttributes } from './attributes.js';
export { closeFiles, readFile, syncFile, writeFile } from './contents.js';
export { createObject, linkName, removeName, renameName } from './directories.js';
export { aclOf, examineNames, examinePath, examineRoot, listDirectory, readLink, spaceOf } from './inquiries.js';
export { searchExport } from './search.js';
