package console

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"spoor/internal/auditlog"
	"spoor/internal/auth"
	"spoor/internal/scope"
)

// provider is found at the first sign-in, so that its absence never stops the server.
type provider struct {
	mu    sync.Mutex
	found *oidc.Provider
}

// attempt ties the issuer's answer to the browser that asked for it.
type attempt struct {
	State, Nonce, Verifier, Tenant string
}

func (v *visit) client() (context.Context, *oidc.Provider, *oauth2.Config, error) {
	settings, p := &v.console.Config.Console, &v.console.provider
	ctx := oidc.ClientContext(v.c.Request().Context(), &http.Client{Timeout: 10 * time.Second})
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.found == nil {
		var err error
		if p.found, err = oidc.NewProvider(ctx, settings.Issuer); err != nil {
			return nil, nil, nil, fmt.Errorf("%w: console.issuer: %w", auth.ErrUnavailable, err)
		}
	}
	return ctx, p.found, &oauth2.Config{
		ClientID: settings.ClientID, ClientSecret: string(settings.ClientSecret), Endpoint: p.found.Endpoint(),
		RedirectURL: v.console.Root(v.c) + Base + "/callback", Scopes: []string{oidc.ScopeOpenID, "profile"},
	}, nil
}

func (v *visit) login() error {
	_, _, client, err := v.client()
	if err != nil {
		return err
	}
	a := attempt{rand.Text(), rand.Text(), oauth2.GenerateVerifier(), v.c.QueryParam("tenant")}
	if err := v.writeCookie(loginCookie, a, 10*time.Minute); err != nil {
		return err
	}
	return v.c.Redirect(http.StatusSeeOther, client.AuthCodeURL(a.State, oidc.Nonce(a.Nonce), oauth2.S256ChallengeOption(a.Verifier)))
}

func (v *visit) callback() error {
	var a attempt
	if !v.readCookie(loginCookie, &a) || !equal(v.c.QueryParam("state"), a.State) {
		return fmt.Errorf("%w: this sign-in did not start in this browser, or took too long", auth.ErrInvalidToken)
	}
	v.setCookie(loginCookie, "", -time.Second)
	ctx, found, client, err := v.client()
	if err != nil {
		return err
	}
	token, err := client.Exchange(ctx, v.c.QueryParam("code"), oauth2.VerifierOption(a.Verifier))
	if err != nil {
		return fmt.Errorf("%w: the issuer did not confirm the sign-in", auth.ErrInvalidToken)
	}
	raw, _ := token.Extra("id_token").(string)
	id, err := found.Verifier(&oidc.Config{ClientID: client.ClientID}).Verify(ctx, raw)
	var claims map[string]any
	if err != nil || !equal(id.Nonce, a.Nonce) || id.Claims(&claims) != nil {
		return fmt.Errorf("%w: the issuer's ID token does not hold", auth.ErrInvalidToken)
	}
	s := session{Issuer: id.Issuer, User: id.Subject, Tenant: a.Tenant}
	for _, grant := range v.console.Config.Console.Grants {
		values, _ := claims[grant.Claim].([]any)
		if slices.Contains(append(values, claims[grant.Claim]), any(grant.Value)) && grant.Tenant == cmp.Or(s.Tenant, grant.Tenant) {
			s.Tenant, s.Scopes = grant.Tenant, s.Scopes|scope.Parse(grant.Scopes...)
		}
	}
	return v.startSession(s)
}

// devLogin turns an officer's token from "spoor token" into a session.
func (v *visit) devLogin() error {
	caller, err := v.console.Auth.Authenticate(v.c.Request().Context(), http.Header{"Authorization": {"Bearer " + v.c.QueryParam("token")}}, 0)
	if err == nil {
		_, err = auditlog.OfficerView(caller)
	}
	if err != nil {
		return err
	}
	return v.startSession(session{Issuer: caller.Issuer, User: caller.User, Tenant: caller.Tenant(), Scopes: caller.Scopes})
}
