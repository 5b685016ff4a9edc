import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { defaultProvider } from '@aws-sdk/credential-provider-node';
import { LRUCache } from 'lru-cache';
import { connectTimeoutMs, httpAgent, httpsAgent, idleTimeoutMs } from '../remote/requests.ts';
import type { S3Settings } from './settings.ts';

const clients = new LRUCache<string, S3Client>({ max: 64 });

// The SDK's notice about its own future releases would be the one line of the log that is not structured.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

/** Clients are kept, since one takes milliseconds to make and holds the instance's credentials until they expire. */
export function clientFor(settings: S3Settings): S3Client {
  const key = JSON.stringify(settings);
  const client = clients.get(key) ?? createClient(settings);
  clients.set(key, client);
  return client;
}

function createClient({ endpoint, region, pathStyle, keys }: S3Settings): S3Client {
  return new S3Client({
    endpoint,
    forcePathStyle: pathStyle,
    // Left open, the region, the credentials and the defaults mode can each make the SDK ask the instance's metadata
    // service, and the next four would let ~/.aws/config or a redirect choose another host.
    region,
    ...identityOf(keys, region),
    defaultsMode: 'standard',
    ignoreConfiguredEndpointUrls: true,
    useDualstackEndpoint: false,
    useFipsEndpoint: false,
    followRegionRedirects: false,
    // The SDK would not retry a body that breaks off, so all retrying is ours.
    maxAttempts: 1,
    retryMode: 'standard',
    // Many other S3 servers refuse the newer checksums. Uploads carry Content-MD5.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    expectContinueHeader: false,
    requestHandler: { httpAgent, httpsAgent, connectionTimeout: connectTimeoutMs, socketTimeout: idleTimeoutMs },
  });
}

function identityOf(keys: S3Settings['keys'], region: string): Pick<S3ClientConfig, 'credentials' | 'signer'> {
  if (keys === 'instance') return { credentials: defaultProvider({ clientConfig: { region } }) };
  if (keys !== 'anonymous') return { credentials: { ...keys } };
  return { credentials: { accessKeyId: '', secretAccessKey: '' }, signer: { sign: async (request) => request } };
}
