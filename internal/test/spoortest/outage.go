package spoortest

import (
	"context"
	"regexp"
	"sync/atomic"
	"testing"

	"spoor/store"
)

// Outage makes a server's store refuse new entries while Away is set.
type Outage struct {
	Away    atomic.Bool
	Refused atomic.Int64 // attempts
}

// StartWithOutage is Start with a store that the test can make unavailable.
func StartWithOutage(t *testing.T, settings Settings) (*Server, *Outage) {
	outage := new(Outage)
	return start(t, NewIssuer(t), withDefaults(t, settings), func(inner store.Store) store.Store { return flakyStore{inner, outage} }), outage
}

type flakyStore struct {
	store.Store
	outage *Outage
}

func (s flakyStore) Tenant(ctx context.Context, name string) (store.Log, error) {
	log, err := store.OpenFull(ctx, s.Store, name)
	return flakyLog{log, s.outage}, err
}

type flakyLog struct {
	store.FullLog
	outage *Outage
}

func (l flakyLog) Append(ctx context.Context, entries []store.Entry) ([]bool, error) {
	if l.outage.Away.Load() {
		l.outage.Refused.Add(1)
		return nil, store.ErrUnavailable
	}
	return l.FullLog.Append(ctx, entries)
}

// Listeners gives the addresses of the sockets that the receivers opened, in that order.
func (s *Server) Listeners() (addresses []string) {
	for _, found := range regexp.MustCompile(`"msg":"listening for [^\n]*"listener":"([^"]+)"`).FindAllStringSubmatch(s.Log.String(), -1) {
		addresses = append(addresses, found[1])
	}
	return addresses
}
