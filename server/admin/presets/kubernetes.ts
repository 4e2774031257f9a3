import { shellWord, type Preset } from './preset.ts';

export const kubernetes: Preset = {
  title: 'Kubernetes',
  about: 'kubectl, with the kubelogin plugin. It runs on users’ computers, so it has PKCE and no secret.',
  redirectUris: ['http://localhost:8000', 'http://localhost:18000'],
  isPublic: true,
  settings: { application_type: 'native', require_pkce: true },
  steps: ({ issuer, id }) => [
    {
      where: 'Add these flags to kube-apiserver.',
      text: `--oidc-issuer-url=${issuer}
--oidc-client-id=${id}
--oidc-username-claim=sub
--oidc-username-prefix=gatehouse:
--oidc-groups-claim=groups
--oidc-groups-prefix=gatehouse:`,
    },
    {
      where: 'Each user installs kubelogin, and runs this.',
      text: `kubectl config set-credentials gatehouse \\
  --exec-api-version=client.authentication.k8s.io/v1beta1 \\
  --exec-command=kubectl --exec-arg=oidc-login --exec-arg=get-token \\
  --exec-arg=--oidc-issuer-url=${shellWord(issuer)} \\
  --exec-arg=--oidc-client-id=${shellWord(id)}
kubectl config set-context --current --user=gatehouse`,
    },
  ],
};
