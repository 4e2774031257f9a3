/* global SimpleWebAuthnBrowser */
{
  const { browserSupportsWebAuthn, browserSupportsWebAuthnAutofill, startAuthentication, startRegistration } =
    SimpleWebAuthnBrowser;
  const input = document.querySelector('[data-passkey]');
  const { form } = input;
  const optionsJSON = JSON.parse(input.dataset.passkey);

  const send = (credential) => {
    input.value = JSON.stringify(credential);
    form.submit();
  };

  // The browser offers its passkeys among the suggestions for the address. Few people take one, so silence is no failure.
  const offerInAutofill = async () => {
    if (input.dataset.ceremony !== 'alone' || !(await browserSupportsWebAuthnAutofill())) return;
    document.getElementById('email').autocomplete = 'username webauthn';
    startAuthentication({ optionsJSON, useBrowserAutofill: true }).then(send, () => {});
  };

  if (browserSupportsWebAuthn()) {
    form.querySelector('[data-unsupported]')?.remove();
    form.querySelector('button').hidden = form.hidden = false;
    form.addEventListener('submit', async (event) => {
      event.preventDefault();
      try {
        send(
          await (input.dataset.ceremony === 'create' ? startRegistration : startAuthentication)({
            optionsJSON,
          }),
        );
      } catch {
        form.ariaBusy = null;
        document.querySelector('[role=alert]')?.remove();
        document.querySelector('.lead').after(form.querySelector('[data-failed]').content.cloneNode(true));
      }
    });
    offerInAutofill();
  }
}
