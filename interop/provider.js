// A stand-in for an OpenID Connect issuer: code flow with PKCE, for one client and one user.
import { createHash, generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { after } from "node:test";

export const client = { id: "console", secret: "the-secret-of-the-console" };
const [own, foreign] = [0, 1].map(() => generateKeyPairSync("rsa", { modulusLength: 2048 }));
const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
const codes = new Map();

/** How the next sign-ins go: claims of the ID token, an error instead of a code, or a signature by a foreign key. */
export const next = { claims: {}, error: "", forged: false };

function authorize(asked, response) {
  const back = new URL(asked.get("redirect_uri")), code = randomUUID();
  const valid = asked.get("response_type") === "code" && asked.get("client_id") === client.id &&
    asked.get("code_challenge_method") === "S256" && asked.get("scope").split(" ").includes("openid");
  const error = valid ? next.error : "invalid_request";
  codes.set(code, asked);
  back.search = new URLSearchParams({ state: asked.get("state"), ...(error ? { error } : { code }) });
  response.writeHead(303, { Location: back.href }).end();
}

function redeem(form, authorization) {
  const asked = codes.get(form.get("code"));
  codes.delete(form.get("code"));
  if (authorization !== `Basic ${btoa(`${client.id}:${client.secret}`)}`) return [401, { error: "invalid_client" }];
  const challenge = createHash("sha256").update(form.get("code_verifier") ?? "").digest("base64url");
  if (challenge !== asked?.get("code_challenge") || form.get("redirect_uri") !== asked.get("redirect_uri")) return [400, { error: "invalid_grant" }];
  const now = Math.floor(Date.now() / 1000);
  const claims = { iss: issuer, aud: client.id, sub: "u-4711", preferred_username: "functionaris", iat: now, exp: now + 60, nonce: asked.get("nonce"), ...next.claims };
  const body = `${encode({ alg: "RS256" })}.${encode(claims)}`;
  const signature = sign("sha256", Buffer.from(body), (next.forged ? foreign : own).privateKey).toString("base64url");
  return [200, { access_token: randomUUID(), token_type: "Bearer", id_token: `${body}.${signature}` }];
}

const server = createServer(async (request, response) => {
  const url = new URL(request.url, issuer);
  const answer = (status, value) => response.writeHead(status, { "Content-Type": "application/json" }).end(JSON.stringify(value));
  switch (url.pathname) {
    case "/authorize":
      return authorize(url.searchParams, response);
    case "/token":
      return answer(...redeem(new URLSearchParams(await text(request)), request.headers.authorization));
    case "/keys":
      return answer(200, { keys: [own.publicKey.export({ format: "jwk" })] });
    case "/.well-known/openid-configuration":
      return answer(200, {
        issuer, authorization_endpoint: `${issuer}/authorize`, token_endpoint: `${issuer}/token`, jwks_uri: `${issuer}/keys`,
        response_types_supported: ["code"], subject_types_supported: ["public"], id_token_signing_alg_values_supported: ["RS256"],
      });
    default:
      return answer(404, {});
  }
});
await once(server.listen(0, "127.0.0.1"), "listening");
after(() => server.close());

export const issuer = `http://127.0.0.1:${server.address().port}`;
