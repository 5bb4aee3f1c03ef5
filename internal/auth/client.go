package auth

import (
	"context"
	"fmt"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"spoor/internal/auth/scope"
	"spoor/internal/config"
)

// Registry knows the scopes of the clients that have the setting autorisaties.
type Registry interface {
	// MayCreate tells, without a call to another service, whether a client has scope.CreateNormal.
	MayCreate(clientID string) bool
	// Scopes returns all that a client is granted.
	Scopes(ctx context.Context, clientID string) (scope.Set, error)
}

// UseRegistry must be called before the first request, if any client has that setting.
func (a *Authenticator) UseRegistry(r Registry) { a.registry = r }

var clientParser = jwt.NewParser(jwt.WithValidMethods([]string{"HS256"}), jwt.WithIssuedAt(), jwt.WithLeeway(clockSkew))

// verifyClient checks a token that a ZGW client signed itself. Such a token
// proves who calls, and has no say in scopes, tenant or patient.
func (a *Authenticator) verifyClient(ctx context.Context, client config.Client, token string, needs scope.Set) (*Caller, error) {
	verified := jwt.MapClaims{}
	expired := func(refusal error) error {
		scopes, _ := a.clientScopes(ctx, client, 0) // which asks no other service
		return &expiredToken{refusal, &Caller{ClientID: client.ID, Tenants: client.Tenants, Scopes: scopes}}
	}
	_, err := clientParser.ParseWithClaims(token, verified, func(*jwt.Token) (any, error) { return []byte(client.Secret), nil })
	if onlyExpired(err) {
		return nil, expired(&badToken{err.Error(), "its client is " + client.ID})
	} else if err != nil {
		return nil, &badToken{err.Error(), "its client is " + client.ID}
	}
	if expires, _ := verified.GetExpirationTime(); expires == nil {
		if issued, _ := verified.GetIssuedAt(); issued == nil || time.Since(issued.Time) > time.Hour+clockSkew {
			return nil, expired(invalid("without exp, a token is valid for an hour from iat"))
		}
	}
	scopes, err := a.clientScopes(ctx, client, needs)
	caller := &Caller{ClientID: client.ID, User: Claims(verified).Text("user_id"), Tenants: client.Tenants, Scopes: scopes}
	if caller.scopeHint = "its scopes are those in the settings of its client"; client.Autorisaties {
		caller.scopeHint = "its scopes are those that the Autorisaties API grants, within the settings of its client"
	}
	return caller, err
}

func (a *Authenticator) clientScopes(ctx context.Context, client config.Client, needs scope.Set) (scope.Set, error) {
	configured := scope.Parse(client.Scopes...)
	if !client.Autorisaties {
		return configured, nil
	}
	if configured == 0 {
		configured = scope.VNG
	}
	var granted scope.Set
	if a.registry.MayCreate(client.ID) {
		granted = scope.CreateNormal
	}
	if needs&scope.VNG&^granted != 0 {
		var err error
		if granted, err = a.registry.Scopes(ctx, client.ID); err != nil {
			return 0, fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
	}
	return configured & (granted | ^scope.VNG), nil
}
