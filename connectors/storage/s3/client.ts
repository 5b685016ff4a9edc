import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import { fromIni } from '@aws-sdk/credential-provider-ini';
import { defaultProvider } from '@aws-sdk/credential-provider-node';
import { LRUCache } from 'lru-cache';
import { connectTimeoutMs, httpAgent, httpsAgent, idleTimeoutMs } from '../remote/requests.ts';
import type { S3Settings } from './settings.ts';

const clients = new LRUCache<string, S3Client>({ max: 64 });

// The AWS SDK's warning about future Node support is switched off, because it would put an unstructured line in the
// log.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

/**
 * Returns a cached S3 client for these settings. Creating a client takes milliseconds, and a client keeps the
 * instance's credentials until they expire.
 */
export function clientFor(settings: S3Settings): S3Client {
  const key = JSON.stringify(settings);
  const client = clients.get(key) ?? createClient(settings);
  clients.set(key, client);
  return client;
}

function createClient({ endpoint, region, pathStyle, requesterPays, keys }: S3Settings): S3Client {
  const client = new S3Client({
    endpoint,
    forcePathStyle: pathStyle,
    // The region, credentials and defaults mode are set explicitly, because otherwise the SDK may query the instance
    // metadata service. The four settings after them keep ~/.aws/config or a redirect from choosing another host.
    region,
    ...identityOf(keys, region),
    defaultsMode: 'standard',
    ignoreConfiguredEndpointUrls: true,
    useDualstackEndpoint: false,
    useFipsEndpoint: false,
    followRegionRedirects: false,
    // The SDK's retries are switched off in favour of ours, because the SDK does not retry a response body that breaks
    // off.
    maxAttempts: 1,
    retryMode: 'standard',
    // Many S3-compatible servers reject the SDK's newer checksums, so uploads carry Content-MD5 instead.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    expectContinueHeader: false,
    requestHandler: { httpAgent, httpsAgent, connectionTimeout: connectTimeoutMs, socketTimeout: idleTimeoutMs },
  });
  if (requesterPays) {
    // The header `x-amz-request-payer` is added in the AWS SDK's build step, which comes before signing, because S3
    // requires the request's signature to cover that header.
    client.middlewareStack.add(
      (next) => (args) => {
        (args.request as { headers: Record<string, string> }).headers['x-amz-request-payer'] = 'requester';
        return next(args);
      },
      { step: 'build' },
    );
  }
  return client;
}

function identityOf(keys: S3Settings['keys'], region: string): Pick<S3ClientConfig, 'credentials' | 'signer'> {
  if (keys === 'instance') return { credentials: defaultProvider({ clientConfig: { region } }) };
  // Unlike the default provider, `fromIni` does not fall back to the machine's role if the profile is missing.
  if (keys !== 'anonymous')
    return {
      credentials: 'profile' in keys ? fromIni({ ...keys, ignoreCache: true, clientConfig: { region } }) : { ...keys },
    };
  return { credentials: { accessKeyId: '', secretAccessKey: '' }, signer: { sign: async (request) => request } };
}
