apis:
  - audience: http://localhost:4008/mcp
    scopes: [notes:read]
    client_id: notes-mcp
clients:
  - client_id: notes-mcp
    client_secret: ${OIDC_CLIENT_SECRET}
metadata_documents:
  enabled: true
  apis: [http://localhost:4008/mcp]
dynamic_registration:
  enabled: true
  apis: [http://localhost:4008/mcp]
