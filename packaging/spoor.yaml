# Spoor starts once this names an issuer or a client. See /usr/share/doc/spoor/examples.
data: /var/lib/spoor
