import { createAuthClient } from 'gatehouse-client';
import { useEffect, useState, useSyncExternalStore } from 'react';
import { createRoot } from 'react-dom/client';

const issuer = 'http://localhost:3000';
const auth = createAuthClient({ issuer, clientId: 'shop' });

function Form({ fields, label, onSubmit }) {
  const [error, setError] = useState();
  function submit(event) {
    event.preventDefault();
    onSubmit(Object.fromEntries(new FormData(event.target))).catch(setError);
  }
  return (
    <form onSubmit={submit}>
      {Object.entries(fields).map(([name, text]) => (
        <p key={name}>
          <label>
            {text} <input name={name} type={name === 'password' ? 'password' : 'text'} />
          </label>{' '}
          {error?.fields?.[name]}
        </p>
      ))}
      {error && <p role="alert">{error.message}</p>}
      <button>{label}</button>
    </form>
  );
}

function SignIn() {
  const [step, setStep] = useState({ status: 'start' });
  const form = (label, fields, act) => (
    <Form key={label} label={label} fields={fields} onSubmit={(typed) => act(typed).then(setStep)} />
  );
  const account = { email: 'Email', password: 'Password' };
  switch (step.status) {
    case 'start':
      return (
        <>
          {form('Sign in', account, auth.login)}
          <button onClick={() => setStep({ status: 'new' })}>I am new here</button>
        </>
      );
    case 'new':
      return form('Create account', { firstName: 'First name', ...account }, auth.register);
    case 'verification-required':
      return form('Verify', { code: 'Code from your email' }, step.verify);
    case 'mfa-required':
      return form('Continue', { code: 'Code' }, ({ code }) => step.verify({ code, rememberDevice: true }));
    default:
      return <p>This example has no screen for “{step.status}”.</p>;
  }
}

function Account({ user }) {
  const [text, setText] = useState();
  // Your own API is called in the same way.
  const count = () =>
    auth
      .fetch(`${issuer}/v1/auth/sessions`)
      .then((response) => response.json())
      .then(({ items }) => setText(`Sessions: ${items?.length}`))
      .catch(() => setText('You seem to be offline. You are still signed in.'));
  return (
    <>
      <h1>Hello, {user.firstName}</h1>
      <button onClick={count}>Count my sessions</button> <button onClick={auth.logout}>Sign out</button>
      <p role="status">{text}</p>
    </>
  );
}

function App() {
  const user = useSyncExternalStore(auth.onChange, () => auth.user);
  const [notice, setNotice] = useState('Loading…');
  useEffect(() => {
    auth.restore().then(
      () => setNotice(),
      (error) => setNotice(error.message),
    );
    return auth.onSignedOut((reason) => setNotice(`You were signed out (${reason}).`));
  }, []);
  if (user) return <Account user={user} />;
  return (
    <>
      <p role="status">{notice}</p>
      {notice !== 'Loading…' && <SignIn />}
    </>
  );
}

createRoot(document.getElementById('app')).render(<App />);
