package mongoproxy

import (
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
)

// ReplicaSet makes a standalone server look like the primary of a replica set, as the
// specifications of server discovery, causal consistency and retryable writes describe
// one. The driver then acts as it does in production.
type ReplicaSet struct {
	URI string

	host     atomic.Pointer[string]
	fault    atomic.Pointer[Handler]
	elected  atomic.Int64  // when there is a primary again, in nanoseconds since 1970
	clock    atomic.Uint32 // counts the writes
	outcomes sync.Map      // of retryable writes, by session and number
}

// NewReplicaSet starts a ReplicaSet in front of the server of a URI.
func NewReplicaSet(t testing.TB, uri string) *ReplicaSet {
	r := new(ReplicaSet)
	r.Inject(nil)
	address, _ := url.Parse(Before(t, uri, r.handle))
	address.RawQuery = "replicaSet=rs"
	r.URI = address.String()
	r.host.Store(&address.Host)
	return r
}

// Inject lets a handler answer all commands from now on. Nil ends that.
func (r *ReplicaSet) Inject(fault Handler) {
	if fault == nil {
		fault = func(_ Command, forward func() bson.Raw) bson.Raw { return forward() }
	}
	r.fault.Store(&fault)
}

// StepDown leaves the set without a primary for a while.
func (r *ReplicaSet) StepDown(election time.Duration) {
	r.elected.Store(time.Now().Add(election).UnixNano())
}

// Now is the operation time of the last write.
func (r *ReplicaSet) Now() bson.Timestamp { return bson.Timestamp{T: 1, I: r.clock.Load()} }

// IsWrite reports whether a command changes documents.
func (c Command) IsWrite() bool {
	return slices.Contains([]string{"insert", "update", "delete"}, c.Name)
}

// IsHello reports whether a command is the handshake, which asks a server for its role.
func (c Command) IsHello() bool { return c.Name == "hello" || strings.EqualFold(c.Name, "isMaster") }

func (r *ReplicaSet) handle(c Command, forward func() bson.Raw) bson.Raw {
	primary, retryable := time.Now().UnixNano() >= r.elected.Load(), !c.Lookup("txnNumber").IsZero()
	reply := (*r.fault.Load())(c, func() bson.Raw {
		switch {
		case c.IsHello():
			return With(forward(), bson.M{
				"setName": "rs", "hosts": []string{*r.host.Load()}, "me": *r.host.Load(),
				"ismaster": primary, "isWritablePrimary": primary, "secondary": !primary,
			})
		case !primary && c.IsWrite():
			refusal := Refusal(10107, "NotWritablePrimary", "not primary")
			if retryable {
				refusal = With(refusal, bson.M{"errorLabels": []string{"RetryableWriteError"}})
			}
			return refusal
		case !primary && (c.Name == "find" || c.Name == "aggregate"):
			return Refusal(13435, "NotPrimaryNoSecondaryOk", "not primary and secondaryOk=false")
		case !c.IsWrite():
			return forward()
		}
		name := c.Lookup("lsid").String() + c.Lookup("txnNumber").String()
		if outcome, repeated := r.outcomes.Load(name); repeated && retryable {
			return outcome.(bson.Raw)
		}
		outcome := forward()
		r.outcomes.Store(name, outcome)
		r.clock.Add(1)
		return outcome
	})
	if reply == nil || !reply.Lookup("operationTime").IsZero() {
		return reply
	}
	return With(reply, bson.M{"operationTime": r.Now()})
}
