package main

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"spoor/internal/auth/scope"
	"spoor/internal/test/sample"
	"spoor/tools/internal/harness"
)

// kind is one way to misbehave. Each client of it has a token of its own.
type kind struct {
	name    string
	scopes  scope.Set
	patient string
	// act uses one connection, for client number i. Whatever the server does, it just returns.
	act func(ctx context.Context, c net.Conn, token string, i int)
}

// misbehave connects again a second after each connection has ended, until ctx ends.
func (k kind) misbehave(ctx context.Context, address, token string, i int) {
	for ; ctx.Err() == nil; _ = harness.Sleep(ctx, time.Second) {
		if c, err := new(net.Dialer).DialContext(ctx, "tcp", address); err == nil {
			stop := context.AfterFunc(ctx, func() { _ = c.Close() })
			k.act(ctx, c, token, i)
			stop()
			_ = c.Close()
		}
	}
}

func sendHead(c net.Conn, line, token string, length int, more string) {
	const id = "0a6f1c52-0000-4000-8000-000000000001"
	_, _ = fmt.Fprintf(c, "%s HTTP/1.1\r\nHost: overload\r\nConnection: close\r\nAuthorization: Bearer %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n"+
		"AORTA-ID: initialRequestID=%s; requestID=%[4]s\r\nAORTA-Version: contentVersion=1.0; acceptVersion=1.x\r\n%s\r\n", line, token, length, id, more)
}

// post sends a body at full speed, and reads the answer.
func post(body []byte, more string) func(context.Context, net.Conn, string, int) {
	return func(_ context.Context, c net.Conn, token string, _ int) {
		sendHead(c, "POST "+base, token, len(body), more)
		go func() { _, _ = c.Write(body) }()
		_, _ = io.Copy(io.Discard, c)
	}
}

func searches(count int, query string) []byte {
	entry := `{"request":{"method":"GET","url":"AuditEvent?` + query + `"}}`
	return []byte(`{"resourceType":"Bundle","type":"batch","entry":[` + strings.Repeat(entry+",", count-1) + entry + `]}`)
}

// denseBomb unpacks to 31 MB with as many values as the parser allows.
func denseBomb() []byte {
	var packed bytes.Buffer
	list := "[" + strings.Repeat(`"1234567",`, 999) + "0],"
	zipper := gzip.NewWriter(&packed)
	_, _ = io.WriteString(zipper, `{"resourceType":"Bundle","x":[`+strings.Repeat(list, 3100)+"0]}") // a buffer cannot fail
	_ = zipper.Close()
	return packed.Bytes()
}

func badKinds() []kind {
	fullPages, trickle := searches(29, "_count=1000"), bytes.Repeat([]byte(" "), 10_000)
	var headers strings.Builder
	for i := 0; headers.Len() < 60_000; i++ {
		headers.WriteString(strconv.FormatInt(int64(i), 36) + ":\n")
	}
	return []kind{
		{"Post 29 searches of 1,000 and read nothing", scope.PatientRead, manyEntries, func(ctx context.Context, c net.Conn, token string, _ int) {
			sendHead(c, "POST "+base, token, len(fullPages), "")
			_, _ = c.Write(fullPages)
			<-ctx.Done()
		}},
		{"Get a 32 MB page and read nothing", scope.SystemRead, "", func(ctx context.Context, c net.Conn, token string, i int) {
			form := []string{"_format=json", "_format=xml", "_pretty=true"}[i%3]
			sendHead(c, "GET "+base+"/AuditEvent?type:not=110101&patient.identifier="+largeEntries+"&"+form, token, 0, "")
			<-ctx.Done()
		}},
		{"Upload 30 MB at 50 kB/s", scope.SystemWrite, "", func(ctx context.Context, c net.Conn, token string, _ int) {
			sendHead(c, "POST "+base, token, 30e6, "")
			for err := ctx.Err(); err == nil; _ = harness.Sleep(ctx, 200*time.Millisecond) {
				_, err = c.Write(trickle)
			}
		}},
		{"Post Bundles of 24 MB", scope.SystemWrite, "", post(transaction(sample.New(0), 24e6, ""), "")},
		{"Post gzip that unpacks to 3 million values", scope.SystemWrite, "", post(denseBomb(), "Content-Encoding: gzip\r\n")},
		{"Post 200 searches that match nothing", scope.PatientRead, manyEntries, post(searches(200, "address=nowhere"), "")},
		{"Send 60 kB of headers, or nothing, and wait", 0, "", func(_ context.Context, c net.Conn, _ string, i int) {
			if i%2 == 0 {
				_, _ = io.WriteString(c, "GET / HTTP/1.1\r\n"+headers.String())
			}
			_, _ = io.Copy(io.Discard, c)
		}},
	}
}
