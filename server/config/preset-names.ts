/** The apps that admin/presets/ knows. */
export const PRESET_NAMES = [
  'gitea',
  'oauth2-proxy',
  'vault',
  'minio',
  'django-allauth',
  'grafana',
  'nextcloud',
  'kubernetes',
  'other',
] as const;

export type PresetName = (typeof PRESET_NAMES)[number];
