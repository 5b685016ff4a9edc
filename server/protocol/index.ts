export { Front } from './front.ts';
export { loadCertificate } from './login/certificate.ts';
export type { ListNames } from './name-hints.ts';
export { DURATION_BOUNDS, type FrontCounters } from './settings.ts';
