package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"spoor/internal/auth/scope"
	"spoor/internal/config"
	"spoor/profiles"
	"spoor/store"
)

// keyLookup finds the public key for a token.
type keyLookup func(context.Context, *jwt.Token) (any, error)

// issuer checks the tokens of one authorisation server.
type issuer struct {
	config.Issuer
	parser    *jwt.Parser
	key       keyLookup
	most      scope.Set
	clients   map[string]config.Client
	anyTenant bool // in dev mode
}

func newIssuer(settings config.Issuer, key keyLookup, clients []config.Client) *issuer {
	i := &issuer{Issuer: settings, key: key, most: scope.Parse(settings.Scopes...), clients: map[string]config.Client{}}
	i.parser = jwt.NewParser(jwt.WithValidMethods(settings.Algorithms), jwt.WithIssuer(settings.Issuer),
		jwt.WithAudience(settings.Audience), jwt.WithExpirationRequired(), jwt.WithIssuedAt(), jwt.WithLeeway(clockSkew))
	for _, client := range clients {
		if client.Issuer == settings.Issuer {
			i.clients[client.ID] = client
		}
	}
	return i
}

func (i *issuer) verify(ctx context.Context, token string) (*Caller, time.Time, error) {
	verified := jwt.MapClaims{}
	parsed, err := i.parser.ParseWithClaims(token, verified, func(t *jwt.Token) (any, error) { return i.key(ctx, t) })
	if errors.Is(err, ErrUnavailable) {
		return nil, time.Time{}, err
	} else if err != nil {
		var refusal error = &badToken{err.Error(), i.hintFor(err, Claims(verified))}
		if caller, unfit := i.callerOf(Claims(verified)); onlyExpired(err) && unfit == nil && i.hasType(parsed) {
			refusal = &expiredToken{refusal, caller}
		}
		return nil, time.Time{}, refusal
	}
	if !i.hasType(parsed) {
		return nil, time.Time{}, invalid("its typ must be %s", i.TokenType)
	}
	expires, err := verified.GetExpirationTime()
	if err != nil {
		return nil, time.Time{}, invalid("%v", err)
	}
	caller, err := i.callerOf(Claims(verified))
	return caller, expires.Time, err
}

func (i *issuer) hasType(token *jwt.Token) bool {
	return i.TokenType == "" || strings.EqualFold(strings.TrimPrefix(Claims(token.Header).Text("typ"), "application/"), i.TokenType)
}

func (i *issuer) hintFor(err error, c Claims) string {
	switch {
	case errors.Is(err, jwt.ErrTokenInvalidAudience):
		return "its aud is " + quoted(c.values("aud")...) + ", and the audience of issuer " + i.Issuer.Issuer + " is " + i.Audience
	case errors.Is(err, jwt.ErrTokenSignatureInvalid):
		return "the algorithms of issuer " + i.Issuer.Issuer + " are " + strings.Join(i.Algorithms, ", ")
	}
	return "its issuer is " + i.Issuer.Issuer
}

// identify reads who calls. Entra ID v1 and ADFS name the client only in appid,
// and ADFS may name a user only in upn.
func (i *issuer) identify(c Claims) *Caller {
	caller := &Caller{
		Issuer:   i.Issuer.Issuer,
		ClientID: cmp.Or(c.Text("client_id"), c.Text("azp")),
		User:     cmp.Or(c.object("act").Text("sub"), c.Text("sub")),
		Aliases:  c.Aliases(),
	}
	if !c.Has("act") { // else they are those of the person who is acted for
		caller.Name, caller.ObjectID = c.Name(), c.ObjectID()
	}
	if appID := c.Text("appid"); caller.ClientID == "" && appID != "" {
		if caller.User != "" {
			caller.userKey = caller.Key()
		}
		caller.ClientID = appID
	}
	caller.User = cmp.Or(caller.User, c.Text("upn"))
	return caller
}

func (i *issuer) callerOf(c Claims) (*Caller, error) {
	var claimed []string
	for _, name := range i.ScopeClaim {
		claimed = append(claimed, c.list(name)...)
	}
	caller := i.identify(c)
	caller.Scopes = scope.Parse(claimed...) & i.most
	if sub, _ := profiles.ParseIdentifier(c.Text("sub")); sub.System == profiles.BSN {
		user, _ := profiles.ParseIdentifier(caller.User)
		caller.citizen = user.String()
	}
	// A bare value could be any kind of id, so it is not guessed to be a BSN.
	if _, present := c[i.PatientClaim]; present {
		var ok bool
		if caller.Patient, ok = profiles.ParseIdentifier(c.Text(i.PatientClaim)); !ok {
			return nil, invalid("its %s claim must be system|value", i.PatientClaim)
		}
	}
	client := i.clients[caller.ClientID]
	if len(client.Scopes) > 0 {
		caller.Scopes &= scope.Parse(client.Scopes...)
	}
	caller.searchOnly, caller.scopeHint = scope.SearchOnly(claimed...)&caller.Scopes, i.scopeHint(c, claimed, caller.Scopes)
	var err error
	caller.Tenants, err = i.tenantsOf(c.list(i.TenantClaim), client)
	return caller, err
}

// tenantsOf never gives a token all tenants of an issuer that has several: the
// token or the client's settings must say which.
func (i *issuer) tenantsOf(claimed []string, client config.Client) ([]string, error) {
	allowed := i.Tenants
	if len(client.Tenants) > 0 {
		allowed = client.Tenants
	}
	for _, name := range claimed {
		if !slices.Contains(allowed, name) && (!i.anyTenant || store.CheckTenantName(name) != nil) {
			return nil, &badToken{"it names a tenant that its issuer or client may not use", "its claim " + i.TenantClaim + " has " + quoted(name)}
		}
	}
	switch {
	case len(claimed) > 0:
		return claimed, nil
	case len(client.Tenants) > 0 || len(allowed) == 1:
		return allowed, nil
	}
	return nil, invalid("its issuer serves several tenants, and its %s claim names none", i.TenantClaim)
}
