# An organisation on Microsoft Entra ID. docs/identity-providers.md says what to set there.
public_url: https://log.example.org
data: /var/lib/spoor

issuers:
  - issuer: https://login.microsoftonline.com/aaaabbbb-0000-cccc-1111-dddd2222eeee/v2.0   # with your directory's id
    audience: 5b00a11e-0001-4aaa-8aaa-00000000a001    # the application id of the registration "Spoor API"
    scope_claim: [roles, scp]                         # applications get roles, signed-in users scp
    scopes: [system/AuditEvent.write, system/AuditEvent.read]   # other scopes in its tokens are ignored

clients:
  - id: 5b00a11e-0002-4aaa-8aaa-00000000a002          # an adapter that may only write, even if it is given other roles
    issuer: https://login.microsoftonline.com/aaaabbbb-0000-cccc-1111-dddd2222eeee/v2.0
    scopes: [system/AuditEvent.write]

console:
  issuer: https://login.microsoftonline.com/aaaabbbb-0000-cccc-1111-dddd2222eeee/v2.0
  client_id: 5b00a11e-0003-4aaa-8aaa-00000000a003     # a second registration, "Spoor console"
  client_secret: file:/etc/spoor/console
  session_key: file:/etc/spoor/session
  grants:
    - {claim: roles, value: PrivacyOfficer, scopes: [system/AuditEvent.read]}
    # Give a group's object id, not its name.
    - {claim: groups, value: 5b00a11e-0004-4aaa-8aaa-00000000a004, scopes: [system/AuditEvent.read, spoor/confidential]}
