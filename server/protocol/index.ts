export { Front } from './front.ts';
export { loadCertificate } from './login/certificate.ts';
export type { FrontCounters } from './settings.ts';
