// A thread that `Signer` starts. It signs each text, in order, with the key that it was sent last.
import { sign, type KeyObject } from 'node:crypto';
import { parentPort, workerData } from 'node:worker_threads';

const unsigned = workerData as Int32Array;
let key: KeyObject;

parentPort?.on('message', (keyOrText: KeyObject | string) => {
  if (typeof keyOrText === 'string') {
    const signature = sign('sha256', Buffer.from(keyOrText), { key, dsaEncoding: 'ieee-p1363' });
    Atomics.sub(unsigned, 0, 1);
    parentPort?.postMessage(signature.toString('base64'));
  } else key = keyOrText;
});
