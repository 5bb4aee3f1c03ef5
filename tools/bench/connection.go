package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http/httputil"
	"strconv"

	"spoor/internal/test/sample"
)

// connection is one keep-alive connection. It does without net/http, as the load shares
// the machine's cores with the server and must use little processor time.
type connection struct {
	*sample.Generator
	socket    net.Conn
	in        *bufio.Reader
	out, body []byte
	answer    bytes.Buffer
	host      string
	key       string // the Idempotency-Key of the next call, or ""
}

// call sends c.body, and checks the status and how often a text is in the answer.
func (c *connection) call(request, token, contentType string, status int, text string, times int) error {
	c.out = c.out[:0]
	c.write(request, " HTTP/1.1\r\nHost: ", c.host, "\r\nAuthorization: Bearer ", token, "\r\nAORTA-ID: initialRequestID=", c.UUID(),
		"; requestID=", c.UUID(), "\r\nAORTA-Version: contentVersion=1.0; acceptVersion=1.x\r\n")
	if c.key != "" {
		c.write("Idempotency-Key: ", c.key, "\r\n")
	}
	if len(c.body) > 0 {
		c.write("Content-Type: ", contentType, "\r\nContent-Length: ", strconv.Itoa(len(c.body)), "\r\n")
	}
	c.out, c.body = append(append(c.out, "\r\n"...), c.body...), c.body[:0]
	if _, err := c.socket.Write(c.out); err != nil {
		return err
	}
	answered, err := c.readAnswer()
	if found := bytes.Count(c.answer.Bytes(), []byte(text)); err == nil && (answered != status || found != times) {
		return fmt.Errorf("%s: status %d with %d times %s, want %d with %d: %.300s", request, answered, found, text, status, times, c.answer.Bytes())
	}
	return err
}

func (c *connection) write(parts ...string) {
	for _, part := range parts {
		c.out = append(c.out, part...)
	}
}

// readAnswer puts the body in c.answer. It knows headers only as Go's server spells them.
func (c *connection) readAnswer() (status int, err error) {
	length := -1
	for err == nil {
		var line []byte
		line, err = c.in.ReadSlice('\n')
		if len(line) <= len("\r\n") {
			break
		} else if rest, found := bytes.CutPrefix(line, []byte("HTTP/1.1 ")); found {
			status, err = strconv.Atoi(string(rest[:min(len(rest), 3)]))
		} else if rest, found := bytes.CutPrefix(line, []byte("Content-Length: ")); found {
			length, err = strconv.Atoi(string(bytes.TrimSpace(rest)))
		}
	}
	c.answer.Reset()
	if err != nil {
		return 0, err
	}
	if length >= 0 {
		_, err = io.CopyN(&c.answer, c.in, int64(length))
		return status, err
	}
	_, err = c.answer.ReadFrom(httputil.NewChunkedReader(c.in))
	_, endErr := c.in.Discard(len("\r\n"))
	return status, errors.Join(err, endErr)
}
