FROM python:3.12-slim
WORKDIR /src
COPY requirements.txt .
RUN pip install --no-cache-dir -r requirements.txt
COPY . .
RUN pip install --no-cache-dir --no-deps . && useradd --system --create-home backstop \
    && install -d -o backstop /var/lib/backstop
USER backstop
WORKDIR /var/lib/backstop
ENV DMP_HOME=/var/lib/backstop
ENTRYPOINT ["dmp"]
CMD ["serve", "--bind", "0.0.0.0:8000"]
