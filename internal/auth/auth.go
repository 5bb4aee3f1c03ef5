// Package auth turns a bearer token into a Caller: who it is, which tenants it
// may use, and with which scopes.
package auth

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"spoor/fhir"
	"spoor/internal/auth/scope"
	"spoor/internal/config"
)

// Caller is an authenticated client. It is shared between requests: read only.
type Caller struct {
	Issuer   string // "" for a ZGW client
	ClientID string // "" if the token names none
	User     string // the person or system on whose behalf it acts, if known
	// Aliases are the user's name and logins, by which other systems may have logged them.
	Aliases []string
	// Name and ObjectID are logged beside User. Entra ID gives a user another sub for each
	// application, and the same oid for all.
	Name, ObjectID string
	Tenants        []string
	Scopes         scope.Set
	Patient        fhir.Identifier // in normal form; zero unless it is a patient token

	citizen    string    // the BSN that DigiD must vouch for
	searchOnly scope.Set // the scopes to read that it has only by SMART's .s
	userKey    string    // see settleUserKey
	scopeHint  string    // why it has no more scopes, for Explain
}

// Tenant is the tenant of every call that cannot choose among Tenants.
func (c *Caller) Tenant() string { return c.Tenants[0] }

// Client names the caller's application: by its client id, or else by its issuer.
func (c *Caller) Client() string { return cmp.Or(c.ClientID, c.Issuer) }

// Key is the same for all of a client's tokens, and different for every client.
// For a token that names no client, it stands for the user.
func (c *Caller) Key() string {
	if c.ClientID == "" {
		return c.Issuer + "\nuser\n" + c.User
	}
	return c.Issuer + "\nclient\n" + c.ClientID
}

// IsPatient reports whether the token is about one patient, or claims to be.
func (c *Caller) IsPatient() bool {
	return c.Patient.Value != "" || (c.Scopes.Has(scope.PatientRead) && !c.Scopes.Has(scope.SystemRead))
}

// Require returns a *Forbidden unless the caller has the scopes.
func (c *Caller) Require(wanted scope.Set) error {
	if !c.Scopes.Has(wanted) {
		return &Forbidden{Reason: "the token lacks the scope " + (wanted &^ c.Scopes).String(), LacksScope: true}
	}
	return nil
}

// RequireRead returns a *Forbidden if the caller may search, but not read an entry by its id.
func (c *Caller) RequireRead() error {
	wanted := scope.SystemRead
	if c.IsPatient() {
		wanted = scope.PatientRead
	}
	if c.searchOnly.Has(wanted) {
		return &Forbidden{Reason: "the token may only search; reading by id takes the scope " + wanted.String(), LacksScope: true}
	}
	return nil
}

// Forbidden refuses something to a caller that is known.
type Forbidden struct {
	Reason     string
	LacksScope bool
	Hint       string // for the process log only; it must hold nothing personal
}

func (f *Forbidden) Error() string { return f.Reason }

// The ways in which authentication fails.
var (
	ErrNoToken      = errors.New("no bearer token")
	ErrInvalidToken = errors.New("invalid token")
	ErrUnavailable  = errors.New("the token cannot be checked now")
)

// expiredToken is an ErrInvalidToken that has nothing wrong with it but its age.
type expiredToken struct {
	error
	caller *Caller
}

func (e *expiredToken) Unwrap() error { return e.error }

// HolderOfExpired gives who sent a token that Authenticate refused only because it has expired,
// or nil. That tells in whose log to note the refusal, and must grant nothing.
func HolderOfExpired(err error) *Caller {
	if expired, ok := errors.AsType[*expiredToken](err); ok {
		return expired.caller
	}
	return nil
}

// onlyExpired reports whether a parser found a token's signature and other claims in order.
func onlyExpired(err error) bool {
	others := []error{jwt.ErrTokenInvalidAudience, jwt.ErrTokenInvalidIssuer, jwt.ErrTokenRequiredClaimMissing, jwt.ErrTokenNotValidYet, jwt.ErrTokenUsedBeforeIssued, jwt.ErrInvalidType}
	return errors.Is(err, jwt.ErrTokenExpired) && !slices.ContainsFunc(others, func(other error) bool { return errors.Is(err, other) })
}

const clockSkew = 15 * time.Second

// Authenticator checks tokens against the configured issuers and clients.
type Authenticator struct {
	issuers  map[string]*issuer
	clients  map[string]config.Client // those with a secret
	digid    *digid
	verified tokenCache
	registry Registry
	notes    Notes
}

// New makes the Authenticator. It calls no other service: an
// issuer's keys are fetched when first needed.
func New(c *config.Config, logger *slog.Logger) (*Authenticator, error) {
	a := &Authenticator{issuers: map[string]*issuer{}, clients: map[string]config.Client{}}
	for _, settings := range c.Issuers {
		keys, err := newKeySource(settings, logger)
		if err != nil {
			return nil, err
		}
		a.issuers[settings.Issuer] = newIssuer(settings, keys.lookup, c.Clients)
	}
	for _, client := range c.Clients {
		if client.Secret != "" {
			a.clients[client.ID] = client
		}
	}
	var err error
	if c.Dev {
		if a.issuers[devIssuer], err = newDevIssuer(c.Data); err != nil {
			return nil, err
		}
	}
	a.digid, err = newDigiD(c.DigiD)
	return a, err
}

// Authenticate checks a request's token and, where one is due, its DigiD
// assertion. Needs says which scopes matter to the request: the Autorisaties
// API is asked only if they go beyond scope.CreateNormal.
func (a *Authenticator) Authenticate(ctx context.Context, header http.Header, needs scope.Set) (*Caller, error) {
	token, present := bearer(header.Get("Authorization"))
	if !present {
		return nil, ErrNoToken
	}
	caller := a.verified.get(token)
	if caller == nil {
		var err error
		if caller, err = a.verify(ctx, token, needs); err != nil {
			return nil, err
		}
	}
	if a.digid != nil && caller.citizen != "" {
		if err := a.digid.check(header.Get(digidHeader), caller.citizen); err != nil {
			return nil, err
		}
	}
	return caller, nil
}

func bearer(header string) (string, bool) {
	scheme, token, _ := strings.Cut(header, " ")
	token = strings.TrimSpace(token)
	return token, strings.EqualFold(scheme, "Bearer") && token != ""
}

// verify reads the unverified token only to choose whose key and algorithms
// must verify it.
func (a *Authenticator) verify(ctx context.Context, token string, needs scope.Set) (*Caller, error) {
	unverified := jwt.MapClaims{}
	parsed, _, err := jwt.NewParser().ParseUnverified(token, unverified)
	if err != nil {
		return nil, invalid("it is not a JWT")
	}
	if client, known := a.clients[Claims(unverified).Text("client_id")]; known && parsed.Method == jwt.SigningMethodHS256 {
		return a.verifyClient(ctx, client, token, needs)
	}
	trusted, known := a.issuers[Claims(unverified).Text("iss")]
	if !known {
		return nil, untrusted(Claims(unverified), parsed.Method)
	}
	caller, expires, err := trusted.verify(ctx, token)
	if err == nil {
		err = a.settleUserKey(ctx, caller)
	}
	if err != nil {
		return nil, err
	}
	a.verified.put(token, caller, expires)
	return caller, nil
}

func untrusted(c Claims, method jwt.SigningMethod) error {
	claim, setting := "iss", "issuers"
	if method == jwt.SigningMethodHS256 {
		claim, setting = "client_id", "the clients with a secret"
	}
	hint := "it has no claim " + claim
	if value := c.Text(claim); value != "" {
		hint = "its " + claim + " " + quoted(value) + " is not among " + setting
	}
	return &badToken{"its issuer or client is not trusted", hint}
}
