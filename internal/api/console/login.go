package console

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/internal/auth/scope"
	"spoor/internal/core/auditlog"
)

// provider is found at the first sign-in, so that its absence never stops the server.
type provider struct {
	mu    sync.Mutex
	found *oidc.Provider
}

const (
	loginCookie = "spoor-login"
	loginLength = 10 * time.Minute
)

var issuerClient = &http.Client{Timeout: 10 * time.Second}

// attempt ties the issuer's answer to the browser that asked for it.
type attempt struct {
	State, Nonce, Verifier string
	Tenant, Next           string // where the officer was heading
}

func (v *visit) client() (context.Context, *oidc.Provider, *oauth2.Config, error) {
	settings, p := &v.console.Config.Console, &v.console.provider
	ctx := oidc.ClientContext(v.c.Request().Context(), issuerClient)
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
		RedirectURL: v.console.Root(v.c) + Base + "/callback", Scopes: append([]string{oidc.ScopeOpenID}, settings.Scopes...),
	}, nil
}

// offerSignIn is the page for anyone without a session.
func (v *visit) offerSignIn() error {
	switch settings := v.console.Config; {
	case settings.Console.Issuer != "":
		return v.render(http.StatusUnauthorized, "sign-in", v)
	case settings.Dev:
		v.Title = "dev-only"
	default:
		v.Title = "not-configured"
	}
	return v.render(http.StatusUnauthorized, "notice", v)
}

func (v *visit) login() error {
	if v.console.Config.Console.Issuer == "" {
		return v.offerSignIn()
	}
	_, _, client, err := v.client()
	if err != nil {
		return err
	}
	a := attempt{rand.Text(), rand.Text(), oauth2.GenerateVerifier(), v.c.QueryParam("tenant"), v.c.QueryParam("next")}
	if len(a.Next) > 2000 { // a cookie holds 4,096 bytes
		a.Next = ""
	}
	v.setCookie(loginCookie, wrap(v.console.box, loginCookie, a, loginLength), loginLength)
	return v.c.Redirect(http.StatusSeeOther, client.AuthCodeURL(a.State, oidc.Nonce(a.Nonce), oauth2.S256ChallengeOption(a.Verifier)))
}

func (v *visit) callback() error {
	a, ok := unwrap[attempt](v.console.box, loginCookie, v.cookie(loginCookie))
	if !ok || !equal(v.c.QueryParam("state"), a.State) {
		return fmt.Errorf("%w: this sign-in did not start in this browser, or took too long", auth.ErrInvalidToken)
	}
	v.setCookie(loginCookie, "", -time.Second)
	in, err := v.exchange(a)
	var claims auth.Claims
	if err == nil {
		err = in.id.Claims(&claims)
	}
	if err != nil {
		return err
	}
	s := session{
		Issuer: in.id.Issuer, User: in.id.Subject, Name: cmp.Or(claims.Name(), in.id.Subject),
		Aliases: claims.Aliases(), ObjectID: claims.ObjectID(), Tenant: a.Tenant, Scopes: map[string]scope.Set{},
	}
	grants := v.console.Config.Console.Grants
	sources := in.claimsFor(v.c.Request().Context(), grants, claims)
	for _, grant := range grants {
		if sources.with(grant.Claim).Holds(grant.Claim, grant.Value) {
			if s.Scopes[grant.Tenant] |= scope.Parse(grant.Scopes...); s.Scopes[grant.Tenant].Has(scope.SystemRead) {
				s.Tenant = cmp.Or(s.Tenant, grant.Tenant)
			}
		}
	}
	if len(s.Tenants()) == 0 {
		return sources.refusal(grants)
	}
	return v.startSession(s, a.Next)
}

// exchange turns the issuer's answer into a verified ID token.
func (v *visit) exchange(a attempt) (*signIn, error) {
	if refusal := v.c.QueryParam("error"); refusal != "" {
		return nil, fmt.Errorf("%w: the issuer answered %s", auth.ErrInvalidToken, describe(refusal, v.c.QueryParam("error_description")))
	}
	ctx, found, client, err := v.client()
	if err != nil {
		return nil, err
	}
	token, err := client.Exchange(ctx, v.c.QueryParam("code"), oauth2.VerifierOption(a.Verifier))
	if refusal, answered := errors.AsType[*oauth2.RetrieveError](err); answered { // its body could repeat the code or the secret
		return nil, fmt.Errorf("%w: the issuer gave no token: %s %s", auth.ErrInvalidToken, refusal.Response.Status, describe(refusal.ErrorCode, refusal.ErrorDescription))
	} else if err != nil {
		return nil, fmt.Errorf("%w: console.issuer: %w", auth.ErrUnavailable, err)
	}
	raw, _ := token.Extra("id_token").(string)
	id, err := found.Verifier(&oidc.Config{ClientID: client.ClientID}).Verify(ctx, raw)
	if err != nil {
		return nil, fmt.Errorf("%w: the ID token does not hold: %w", auth.ErrInvalidToken, err)
	} else if !equal(id.Nonce, a.Nonce) {
		return nil, fmt.Errorf("%w: the ID token has the nonce of another sign-in", auth.ErrInvalidToken)
	}
	return &signIn{found, client.ClientID, token, id}, nil
}

var entraCode = regexp.MustCompile(`AADSTS\d{5,7}\b`)

// describe words an issuer's refusal. A description can name the user, so all that
// is kept of it is the code under which Entra ID documents the cause.
func describe(code, description string) string {
	return strings.TrimSpace(fhir.Quote(code) + " " + entraCode.FindString(description))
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
	tenant := caller.Tenant()
	return v.startSession(session{Issuer: caller.Issuer, User: caller.User, Name: cmp.Or(caller.Name, caller.User), Aliases: caller.Aliases, ObjectID: caller.ObjectID,
		Tenant: tenant, Scopes: map[string]scope.Set{tenant: caller.Scopes}}, "")
}
