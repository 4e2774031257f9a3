# Gatehouse's settings. All are optional: remove the "#" before those that you want.
# A value can come from the environment or .env, written like the secrets below.
# "gatehouse doctor" checks this file, and docs/reference/settings.md lists every setting.
# A section that this file has is read-only in the console. Leave it out to change it there, with no restart.

# Shown on pages and in emails.
#name: Example

# The branding of the hosted pages, and the sender of emails.
#branding:
#  color: '#3b5bdb'
#  terms_url: https://example.com/terms
#mail:
#  from: Example <no-reply@example.com>

# Your reverse proxy, whose X-Forwarded-For is trusted. Without it, all users share one rate limit.
#trusted_proxies: [127.0.0.1]

# Apps (OAuth clients) that users sign in to. A client with no secret is a single-page or native app.
# A first-party client skips the consent page.
#clients:
#  - client_id: web
#    client_secret: ${WEB_SECRET}
#    redirect_uris: [http://localhost:8080/callback]
#    post_logout_redirect_uris: [http://localhost:8080]
#    first_party: true
#    apis: [https://api.example.com]

# The APIs that accept your access tokens.
#apis:
#  - audience: https://api.example.com
#    scopes: [orders:read, orders:write]

# Token lifetimes. A refresh token's lifetime restarts each time it is used.
#tokens:
#  access: 15m
#  refresh: 7d
#  session_max: 90d

# Whether users may sign up by themselves.
#registration:
#  enabled: true

# The bearer token that /metrics requires.
#metrics:
#  token: ${METRICS_TOKEN}
