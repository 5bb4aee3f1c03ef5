package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"spoor/fhir"
	"spoor/internal/auth"
	"spoor/internal/auth/scope"
	"spoor/profiles"
	"spoor/tools/internal/harness"
)

const badTenant, goodTenant = "bad", "good"

// site is the data folder on which each row starts a new server.
type site struct {
	*options
	*harness.Site
	server *harness.Server // the one that is running
	seed   uint64          // of the last entries that were made
	tokens map[auth.DevToken]string
}

// token is for one client and, unless bsn is "", one patient. Tokens are kept for later
// rows, as signing those of a large crowd takes seconds.
func (s *site) token(tenant, client string, scopes scope.Set, bsn string) string {
	grant := auth.DevToken{Tenant: tenant, Client: client, Scopes: scopes, Patient: fhir.Identifier{System: profiles.BSN, Value: bsn}}
	if s.tokens[grant] == "" {
		s.tokens[grant] = s.Token(grant)
	}
	return s.tokens[grant]
}

// serve runs a new server for as long as work takes, and returns its peak memory in MB.
// It kills the server early if that passes the cap.
func (s *site) serve(ctx context.Context, work func(context.Context) error) (peak float64, err error) {
	s.server, err = s.Serve(ctx, "--tenants", "[{name: "+badTenant+"}, {name: "+goodTenant+"}]")
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- work(ctx) }()
	var workErr error
	finished := false
	for !finished && err == nil {
		select {
		case workErr = <-done:
			finished = true
		case <-time.After(20 * time.Millisecond):
		}
		var now float64
		now, err = s.server.PeakMemory()
		peak = max(peak, now)
		if peak > float64(s.capMB) {
			err = fmt.Errorf("the server passed the cap of %d MB", s.capMB)
		}
	}
	err = errors.Join(err, s.server.Kill())
	if !finished {
		cancel()
		workErr = <-done
	}
	return peak, errors.Join(err, workErr)
}
