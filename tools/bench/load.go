package main

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"spoor/internal/sample"
)

// connection is one keep-alive connection. It writes its requests itself, as
// the load shares the machine's cores with the server and must take few of them.
type connection struct {
	*sample.Generator
	socket    net.Conn
	in        *bufio.Reader
	out, body []byte
	answer    bytes.Buffer
	host      string
}

// call sends c.body, and checks the status and how often a text is in the answer.
func (c *connection) call(request, token, contentType string, status int, text string, times int) error {
	c.out = append(c.out[:0], request+" HTTP/1.1\r\nHost: "+c.host+"\r\nAuthorization: Bearer "+token+"\r\nAORTA-ID: initialRequestID="+c.UUID()+
		"; requestID="+c.UUID()+"\r\nAORTA-Version: contentVersion=1.0; acceptVersion=1.x\r\n"...)
	if len(c.body) > 0 {
		c.out = append(c.out, "Content-Type: "+contentType+"\r\nContent-Length: "+strconv.Itoa(len(c.body))+"\r\n"...)
	}
	c.out, c.body = append(append(c.out, "\r\n"...), c.body...), c.body[:0]
	if _, err := c.socket.Write(c.out); err != nil {
		return err
	}
	response, err := http.ReadResponse(c.in, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close() //nolint:errcheck // read to its end
	c.answer.Reset()
	if _, err := c.answer.ReadFrom(response.Body); err != nil {
		return err
	}
	if found := bytes.Count(c.answer.Bytes(), []byte(text)); response.StatusCode != status || found != times {
		return fmt.Errorf("%s: status %d with %d times %s, want %d with %d: %.300s", request, response.StatusCode, found, text, status, times, c.answer.Bytes())
	}
	return nil
}

// load is a number of connections that each make one call after the other,
// for a time or, if calls is not 0, for that many calls in all.
type load struct {
	name        string
	connections int
	calls       int
	call        func(*connection) error
}

type outcome struct {
	calls     int
	perSecond float64
	p99       float64 // in ms
}

func (s *session) run(l load) (outcome, error) {
	if l.name != "" {
		defer s.profile(l.name)()
	}
	var workers errgroup.Group
	var started atomic.Int64
	var mu sync.Mutex
	var latencies []time.Duration
	began := time.Now()
	more := func() bool {
		if l.calls > 0 {
			return started.Add(1) <= int64(l.calls)
		}
		return time.Since(began) < s.duration
	}
	for range l.connections {
		s.seed++
		c := &connection{Generator: sample.New(s.seed), host: s.address}
		workers.Go(func() (err error) {
			if c.socket, err = net.Dial("tcp", s.address); err != nil {
				return err
			}
			defer c.socket.Close() //nolint:errcheck // all answers are in
			c.in = bufio.NewReader(c.socket)
			var own []time.Duration
			for err == nil && more() {
				sent := time.Now()
				err = l.call(c)
				own = append(own, time.Since(sent))
			}
			mu.Lock()
			defer mu.Unlock()
			latencies = append(latencies, own...)
			return err
		})
	}
	if err := workers.Wait(); err != nil {
		return outcome{}, err
	}
	took := time.Since(began)
	slices.Sort(latencies)
	return outcome{len(latencies), float64(len(latencies)) / took.Seconds(), latencies[len(latencies)*99/100].Seconds() * 1000}, nil
}
